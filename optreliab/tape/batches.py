"""Group the designs of a batch that can share a state space or a chain."""

from itertools import pairwise

import numpy as np

from optreliab._compiled import Floats, Ints, in_place_kernel, in_place_part


def groups(table: Floats, rows: Ints, count: int, by_sign: bool) -> list[tuple[bytes, Ints]]:
    """The first `count` columns of `table`, grouped by their values in `rows`, or by the signs.

    Each group comes with a key that is the same for equal groups of other batches.
    """
    order, keys = np.empty((4, count), np.int64), np.empty((count, len(rows)))
    group_count = _partition(table, rows, by_sign, order, keys)
    if group_count == 1:
        return [(keys[0].tobytes(), order[0])]
    ends = pairwise([0, *order[1, :group_count].tolist()])
    return [(keys[group].tobytes(), order[0, a:b]) for group, (a, b) in enumerate(ends)]


@in_place_kernel
def _partition(table: Floats, rows: Ints, by_sign: bool, indices: Ints, keys: Floats) -> int:
    """Repeatedly split off the columns that match the first one left. Returns the group count.

    table: (rows, at least count). indices: (4, count), filled with the columns in order, where
    each group ends, and scratch. keys: (count, len(rows)), filled with each group's values.
    """
    order, ends, left, matches = indices[0], indices[1], indices[2], indices[3]
    count = len(order)
    for j in range(count):
        left[j] = j
    placed = group = 0
    while placed < count:
        remaining = count - placed
        for j in range(remaining):
            matches[j] = 1
        for k in range(len(rows)):
            values = table[rows[k]]
            key = keys[group, k] = _class(values[left[0]], by_sign)
            if group == 0 and _uniform(values, count, by_sign):
                continue
            for j in range(1, remaining):
                matches[j] &= _class(values[left[j]], by_sign) == key
        kept = 0
        for j in range(remaining):
            if matches[j]:
                order[placed] = left[j]
                placed += 1
            else:
                left[kept] = left[j]
                kept += 1
        ends[group] = placed
        group += 1
    return group


@in_place_part
def _uniform(values: Floats, count: int, by_sign: bool) -> bool:
    """A quick, vectorised test for the usual case: all equal or, by sign, all positive."""
    low, high = (5e-324, 1.7e308) if by_sign and 0 < values[0] < np.inf else (values[0], values[0])
    inside = 0
    for j in range(count):
        inside += (values[j] >= low) & (values[j] <= high)
    return inside == count


@in_place_part
def _class(value: float, by_sign: bool) -> float:
    """The value or, `by_sign`, a code for its sign that sets infinities and NaN apart."""
    if not by_sign:
        return value + 0.0
    if 0 < value < np.inf:
        return 1.0
    if value == 0:
        return 0.0
    if -np.inf < value < 0:
        return -1.0
    return value if value == value else 2.0
