"""The Gompertz law, whose hazard grows exponentially: survival exp(-shape (exp(rate t) - 1))."""

import math

from optreliab.laws.definition import Definition, Density, Landmarks
from optreliab.laws.forms import POSITIVE, Form
from optreliab.laws.random_variates import Streams, unit_uniform

_EULER = 0.5772156649015329


def survival_and_density(log_time: float, shape: float, rate: float) -> tuple[float, float]:
    x = rate * math.exp(min(log_time, 709.0))
    cumulative_hazard = shape * math.expm1(x) if x < 709 else math.inf
    survival = math.exp(-cumulative_hazard)
    return survival, x * (shape + cumulative_hazard) * survival if survival > 0 else 0.0


def hazard(log_time: float, shape: float, rate: float) -> tuple[float, float]:
    x = math.exp(min(log_time + math.log(rate), 6.5))
    cumulative = shape * math.expm1(x)
    return cumulative, x * (shape + cumulative)


def mean(shape: float, rate: float) -> float:
    """exp(shape) E1(shape) / rate, by the series DLMF 6.6.2 or the continued fraction 6.9.1."""
    if shape > 1:
        fraction = 0.0
        for n in range(120, 0, -1):
            fraction = n / (1 + n / (shape + fraction))
        return 1 / (shape + fraction) / rate
    term, total = -1.0, -_EULER - math.log(shape)
    for n in range(1, 20):
        term *= -shape / n
        total += term / n
    return math.exp(shape) * total / rate


def landmarks(shape: float, rate: float) -> Landmarks:
    # The times at which the cumulative hazard reaches these values.
    early = math.log(math.log1p(1e-13 / shape) / rate)
    rising = math.log(math.log1p(0.007 / shape) / rate)
    centre = math.log(math.log1p(1 / shape) / rate)
    falling = math.log(math.log1p(7 / shape) / rate)
    late = math.log(math.log1p(40 / shape) / rate)
    start = min(early, centre - 30)
    # Unless the shape is tiny, the density is still nearly a power of t at `early`.
    return start, early if early > centre - 20 else start, rising, centre, falling, late


def draw(streams: Streams, stream: int, shape: float, rate: float) -> float:
    return math.log1p(-math.log(unit_uniform(streams, stream)) / shape) / rate


LAW = Definition(
    "gompertz",
    forms=(Form({"shape": POSITIVE, "rate": POSITIVE}),),
    draw=draw,
    density=Density(survival_and_density, hazard, mean, landmarks),
)
