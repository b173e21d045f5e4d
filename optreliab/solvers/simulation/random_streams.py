"""Random number streams: SplitMix64 (Steele, Lea and Flood, 2014), one stream for each event.

With separate streams, two designs that are simulated from one seed see the same failures and
repairs for as long as possible (common random numbers). NumPy's generators cannot be held in an
array inside a kernel.
"""

import numpy as np

from optreliab._compiled import Ints, inlined


@inlined
def uniform(streams: Ints, stream: int) -> float:
    """The next number of a stream, uniform and strictly between 0 and 1."""
    own = np.uint64(stream)
    z = streams[own] = streams[own] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
