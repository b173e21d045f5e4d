"""The standard random variates from which the laws draw their times."""

import math
from typing import Any

Streams = Any


def unit_uniform(streams: Streams, stream: int) -> float:
    """A uniform variate on (0, 1), from one of a sequence of generators.

    In compiled code the simulator puts its own generator in place of this function.
    """
    return float(streams[stream].random())


def standard_normal(streams: Streams, stream: int) -> float:
    """A normal variate, by the transform of Box and Muller (1958)."""
    radius = math.sqrt(-2 * math.log(unit_uniform(streams, stream)))
    # This is cos(2 pi u), from a small angle, for which the C library is quicker.
    return radius * math.sin(math.pi * (abs(2 * unit_uniform(streams, stream) - 1) - 0.5))


def standard_gamma(streams: Streams, stream: int, shape: float) -> float:
    """A gamma variate of scale 1, by the rejection method of Marsaglia and Tsang (2000)."""
    boost = unit_uniform(streams, stream) ** (1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = standard_normal(streams, stream)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and (
            math.log(unit_uniform(streams, stream)) < x * x / 2 + d * (1 - v + math.log(v))
        ):
            return d * v * boost
