"""The event loop of the discrete-event simulator, which follows one trajectory.

Each enabled event has a clock, and the first to run out fires (a generalised semi-Markov process).
States are computed from the tape when first met and then cached, so a small model runs at the speed
of a table, and one too large to list still runs.
"""

import math
from typing import NamedTuple

import numpy as np

from optreliab._compiled import NEXT, Flags, Floats, Ints, in_place_part, inlined, kernel
from optreliab.solvers import compiled_laws as laws
from optreliab.solvers.compiled_laws import draw
from optreliab.solvers.simulation.random_streams import uniform
from optreliab.statespace.breadth_first_search import (
    IS_LAST,
    MODULE_END,
    empty_table,
    find_slot,
    unpack,
    update,
)
from optreliab.statespace.successors import FAULT, GOAL, SPEEDS, Successors
from optreliab.tape.forward import execute

RUNNING, AT_GOAL, DEAD_END, AT_HORIZON, AT_FAULT = range(5)
STATE, KNOWN, BRANCH, EVENTS = range(4)
ANY_BRANCH = -1
_MEMORY_BYTES = 2**26
# Fixed times that differ by less than this share of their length are due together.
_TIE = 1e-11


class Trajectory(NamedTuple):
    """One thread's simulation of a design: its state, its clocks and its cache of states.

    laws, arguments: the events' laws, as for `draw`.
    keys, table: the cached states, packed, and the hash table that finds them.
    rows: (states, outputs) as in `Successors`. following: (states, branches), -1 until known.
    inputs, column, registers: as for `execute`, for one state.
    left: (events,) what remains of each clock. slack: (events,) its tolerance for ties.
    ages: (events,) the age at which a clock that keeps its age will fire.
    pauses: (events,) whether a clock is kept while its event is off.
    idle: (events,) as in `Tally`.
    counts: (4,) the current STATE, the number of states KNOWN, the last BRANCH whose target was
    looked up, and the EVENTS fired.
    """

    layout: Ints
    inputs: Floats
    laws: Ints
    arguments: Floats
    keys: Ints
    table: Ints
    rows: Floats
    following: Ints
    column: Ints
    registers: Floats
    left: Floats
    slack: Floats
    ages: Floats
    pauses: Flags
    idle: Floats
    streams: Ints
    counts: Ints


def new_trajectory(
    successors: Successors,
    layout: Ints,
    start: Ints,
    design: Floats,
    table: Ints,
    arguments: Floats,
) -> Trajectory:
    """Allocate a trajectory, with a cache that holds all states if memory allows."""
    events, branches = len(table), len(successors.restarts)
    fits = _MEMORY_BYTES // (8 * len(successors.outputs) + 4 * branches + 8 * len(start))
    capacity = max(4, min(fits, math.prod((layout[:, -1] - layout[:, -2] + 1).tolist()) + 2))
    keys = np.empty((capacity, len(start)), np.int64)
    keys[0] = start
    return Trajectory(
        layout,
        np.concatenate([np.zeros(len(layout)), design])[:, None].copy(),
        table,
        arguments,
        keys,
        empty_table(capacity),
        np.empty((capacity, len(successors.outputs))),
        np.empty((capacity, branches), np.int32),
        np.zeros(1, np.int64),
        np.empty((len(successors.code), 1)),
        np.ones(events),
        np.array(
            [_TIE * arguments[a] if laws.IS_POINT_MASS[code] else 0.0 for code, a, *_ in table]
        ),
        np.zeros(events),
        (table[:, 0] == laws.MEMORYLESS) | (table[:, 3] != 0),
        np.zeros(events),
        np.empty(2 * events + 1, np.uint64),
        np.zeros(4, np.int64),
    )


@in_place_part
def _evaluate(successors: Successors, path: Trajectory, state: int) -> None:
    unpack(path.layout, path.keys, state, path.inputs, 0)
    execute(successors.code, successors.scale, path.inputs, path.column, path.registers, 1)


@in_place_part
def _cache_state(successors: Successors, path: Trajectory, state: int) -> None:
    _evaluate(successors, path, state)
    for k in range(len(successors.outputs)):
        path.rows[state, k] = path.registers[successors.outputs[k], 0]
    for event in range(len(path.idle)):
        if path.idle[event] == 0 and path.rows[state, SPEEDS + event] > 0:
            path.idle[event] = 1
    for branch in range(path.following.shape[1]):
        path.following[state, branch] = -1
    path.table[find_slot(path.keys, state, path.table)] = state
    path.counts[KNOWN] = state + 1


@in_place_part
def _evict_if_full(successors: Successors, path: Trajectory) -> None:
    """If the cache is full, drop all but the start and STATE, which may be renumbered."""
    state = path.counts[STATE]
    if path.counts[KNOWN] == len(path.keys):
        for slot in range(len(path.table)):
            path.table[slot] = -1
        _cache_state(successors, path, 0)
        if state:
            for word in range(path.keys.shape[1]):
                path.keys[1, word] = path.keys[state, word]
            state = path.counts[STATE] = 1
            _cache_state(successors, path, state)


@in_place_part
def _look_up(successors: Successors, path: Trajectory) -> int:
    """The number of the state in the first free row of `keys`, which is cached if it is new."""
    new = path.counts[KNOWN]
    state = path.table[find_slot(path.keys, new, path.table)]
    if state < 0:
        state = new
        _cache_state(successors, path, new)
    return state


@in_place_part
def _find_successor(successors: Successors, path: Trajectory, event: int) -> int:
    """The state that BRANCH of `event` leads to, or -1 if out of range. STATE may be renumbered.

    The later modules of a joint event draw their cases here, so its target is not remembered.
    """
    _evict_if_full(successors, path)
    state, first = path.counts[STATE], path.counts[BRANCH]
    _evaluate(successors, path, state)
    modules, weights, registers = successors.modules, successors.weights, path.registers
    old, new, branch = state, path.counts[KNOWN], first
    while True:
        span = successors.spans[branch], successors.spans[branch + 1]
        if not update(
            path.layout, path.keys, old, new, successors.updates, span, registers, path.inputs, 0
        ):
            path.counts[BRANCH] = branch
            return -1
        if modules[branch, IS_LAST]:
            break
        old, branch = new, modules[branch, MODULE_END]
        total = registers[weights[modules[branch, MODULE_END] - 1], 0]
        drawn = uniform(path.streams, len(path.left) + event) * total
        while registers[weights[branch], 0] < drawn:
            branch += 1
    target = _look_up(successors, path)
    if branch == first:
        path.following[state, branch] = target
    return target


@inlined
def restart(path: Trajectory) -> None:
    """Return to the start state, and draw new clocks."""
    path.counts[STATE] = 0
    for event in range(len(path.left)):
        code, keeps_age = path.laws[event, 0], path.laws[event, 3] != 0
        if code == laws.CALENDAR:
            path.left[event] = path.arguments[path.laws[event, 1] + 1]
        elif path.rows[0, SPEEDS + event] > 0 or code == laws.MEMORYLESS or keeps_age:
            path.left[event] = draw(path.laws, path.arguments, path.streams, event)
            path.ages[event] = path.left[event]


@in_place_part
def prepare(successors: Successors, path: Trajectory) -> None:
    """Cache the start state, if this is the first use."""
    if path.counts[KNOWN] == 0:
        _cache_state(successors, path, 0)


@kernel
def copy_state(successors: Successors, path: Trajectory, other: Trajectory) -> None:
    """Copy the state, the clocks and the random streams of `other`."""
    prepare(successors, path)
    _evict_if_full(successors, path)
    for word in range(path.keys.shape[1]):
        path.keys[path.counts[KNOWN], word] = other.keys[other.counts[STATE], word]
    path.counts[STATE] = _look_up(successors, path)
    for event in range(len(path.left)):
        path.left[event], path.ages[event] = other.left[event], other.ages[event]
    for stream in range(len(path.streams)):
        path.streams[stream] = other.streams[stream]


@in_place_part
def advance(
    successors: Successors,
    path: Trajectory,
    max_events: int,
    horizon: float,
    earned: Floats,
    forced: int,
) -> tuple[int, float, float]:
    """Simulate up to `max_events` events and `horizon` time, adding to `earned` (queries,).

    Returns why it stopped, the time that passed and the longest stay in a state. Of events that
    are due together, the first in the file fires first. An event that has the branch `forced`
    takes it, whatever its chance.
    """
    rows, left, following, table = path.rows, path.left, path.following, path.laws
    arguments, streams, slack, ages = path.arguments, path.streams, path.slack, path.ages
    first_branch, restarts, counted = (
        successors.first_branch,
        successors.restarts,
        successors.counted,
    )
    events, pauses = len(left), path.pauses
    reciprocals, chances = SPEEDS + events, np.uint64(SPEEDS + 2 * events)
    amounts = SPEEDS + 2 * events + len(restarts)
    state, fired_count, status = np.uint64(path.counts[STATE]), 0, RUNNING
    elapsed, longest, may_tie = 0.0, 0.0, False
    for e in range(events):
        may_tie |= slack[e] > 0
    while True:
        if rows[state, FAULT] != 0 or rows[state, GOAL] != 0:
            status = AT_GOAL if rows[state, FAULT] == 0 else AT_FAULT
            break
        if fired_count == max_events:
            break
        stay, tie_limit, fired = math.inf, math.inf, 0
        for e in range(events):
            due = left[e] * rows[state, np.uint64(reciprocals + e)]
            early, late = (due - slack[e], due + slack[e]) if may_tie else (due, due)
            sooner = late < tie_limit
            fired = e if sooner else fired
            stay, tie_limit = (due, early) if sooner else (stay, tie_limit)
        if stay == math.inf:
            status = DEAD_END
            break
        if elapsed + tie_limit > horizon:
            stay, fired = max(horizon - elapsed, 0.0), -1
        elapsed, longest = elapsed + stay, max(longest, stay)
        for q in range(len(earned)):
            weight = stay if counted[q] < 0 else 1.0 if counted[q] == fired else 0.0
            if weight > 0:
                earned[q] += weight * rows[state, np.uint64(amounts + q)]
        if fired < 0:
            for e in range(events):
                left[e] = max(left[e] - stay * rows[state, SPEEDS + e], 0.0)
            status = AT_HORIZON
            break
        own = np.uint64(fired)
        branch, last = np.uint64(first_branch[own]), np.uint64(first_branch[own + NEXT] - 1)
        if table[own, 0] == laws.CALENDAR and rows[state, chances + last] == 0:
            for e in range(events):
                left[e] = max(left[e] - stay * rows[state, SPEEDS + e], 0.0)
            left[fired], fired_count = arguments[table[fired, 1]], fired_count + 1
            continue
        if branch < last and first_branch[own] <= forced < first_branch[own + NEXT]:
            branch = np.uint64(forced)
        elif branch < last:
            chance = uniform(streams, events + fired) * rows[state, chances + last]
            while rows[state, chances + branch] < chance:
                branch += NEXT
        target = int(following[state, branch])
        if target < 0:
            path.counts[STATE], path.counts[BRANCH], path.idle[fired] = state, branch, -1
            target = _find_successor(successors, path, fired)
            state = np.uint64(path.counts[STATE])
            if target < 0:
                status = AT_FAULT
                break
        entered = np.uint64(target)
        here, there, restarted = rows[state], rows[entered], restarts[branch]
        for e in range(events):
            column = np.uint64(SPEEDS + e)
            speed, redraw = here[column], restarted[e]
            if not pauses[e]:
                redraw = (there[column] > 0) & (redraw | (speed == 0))
            if redraw:
                left[e] = draw(table, arguments, streams, e)
                if pauses[e]:
                    ages[e] = left[e]
            else:
                left[e] = max(left[e] - stay * speed, 0.0)
        if table[own, 3] != 0 and not restarted[own]:
            age = laws.next_age(table, arguments, streams, fired, ages[fired])
            left[fired], ages[fired] = age - ages[fired], age
        state, fired_count = entered, fired_count + 1
    path.counts[STATE] = state
    path.counts[EVENTS] += fired_count
    return status, elapsed, longest
