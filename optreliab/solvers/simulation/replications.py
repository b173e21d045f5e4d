"""Independent replications: batches of simulation runs, for the long run or a finite horizon.

A batch makes one run after another until its events are spent. Batches are independent, and each
depends on its seed alone, so they can be shared out in any way.
"""

import math
from typing import NamedTuple

import numpy as np

from optreliab._compiled import Flags, Floats, Ints, in_place_part, kernel
from optreliab.solvers.compiled_laws import MEMORYLESS
from optreliab.solvers.simulation.mixing import EXCESS, TRIPS, LastRun
from optreliab.solvers.simulation.random_streams import uniform
from optreliab.solvers.simulation.trajectory import (
    ANY_BRANCH,
    AT_FAULT,
    AT_GOAL,
    DEAD_END,
    EVENTS,
    RUNNING,
    STATE,
    Trajectory,
    advance,
    prepare,
    restart,
)
from optreliab.statespace.successors import SPEEDS, Successors

AT, OVER, TOTAL, ENDING = range(4)
RUNS, TIME, LONGEST, DEAD_ENDS, LATE_ENDS, FIRINGS = range(6)
_WARM_UP = 0.2
_LONGEST_RUN_IN_BATCHES = 4
# So many events at one instant are taken for an endless loop, and the last few for its members.
_ENDLESS, _LOOP_SAMPLE = 2_000_000, 10_000


class Tally(NamedTuple):
    """What the batches of a simulation have measured.

    sums: (batches, queries) the sum of the runs' results.
    drift: likewise, of the mean over a long run's second half less that over its first.
    bias: likewise, of the mean of the two halves less that of the whole.
    cut: (batches, queries) the number of runs that were cut short.
    facts: (batches, 6) RUNS, TIME, the LONGEST stay, DEAD_ENDS, LATE_ENDS (the dead ends met after
    the warm-up) and FIRINGS.
    idle: (batches, events) 1 for an event that was on but has not fired, -1 for one that has.
    trips, stuck: by batch, as `probe_mixing` fills them.
    """

    sums: Floats
    drift: Floats
    bias: Floats
    cut: Floats
    facts: Floats
    idle: Floats
    trips: Floats
    stuck: Flags

    @staticmethod
    def empty(batches: int, queries: int, events: int) -> "Tally":
        sums, drift, bias, cut = np.zeros((4, batches, queries))
        facts, idle = np.zeros((batches, 6)), np.zeros((batches, events))
        trips = np.zeros((batches, TRIPS, EXCESS + queries))
        stuck = np.zeros((batches, queries), bool)
        return Tally(sums, drift, bias, cut, facts, idle, trips, stuck)


@in_place_part
def _reward_rate(successors: Successors, path: Trajectory, query: int, instant: bool) -> float:
    """What a query earns per unit time in the current state.

    A count of firings has its event's rate at an `instant`, and 0 in a state that is never left.
    """
    row, event = path.rows[path.counts[STATE]], successors.counted[query]
    amount = row[len(successors.outputs) - len(successors.counted) + query]
    if event < 0:
        return amount
    return amount * row[SPEEDS + event] if instant and path.laws[event, 0] == MEMORYLESS else 0.0


@kernel
def long_runs(
    successors: Successors,
    path: Trajectory,
    events: int,
    length: int,
    tally: Tally,
    batch: int,
    last: LastRun,
) -> bool:
    """Time averages over runs of about `length` events, less a warm-up. False at a fault.

    The lengths are random, so that a system that runs like clockwork is cut at any phase. A run
    whose time has stopped ends the batch. `last` is filled in for the batch's last run.
    """
    prepare(successors, path)
    queries, facts = len(successors.counted), tally.facts[batch]
    earned, time = np.empty((3, queries)), np.empty(3)
    path.counts[EVENTS] = 0
    while path.counts[EVENTS] + facts[RUNS] + length // 2 < events or facts[RUNS] == 0:
        restart(path)
        status, stage = RUNNING, 0
        while stage < 3 and status == RUNNING:
            for q in range(queries):
                earned[stage, q] = 0.0
            share = (_WARM_UP if stage == 0 else (1 - _WARM_UP) / 2) * length
            stage_events = (
                int(share * (0.9 + 0.2 * uniform(path.streams, len(path.streams) - 1))) + 1
            )
            status, time[stage], longest = advance(
                successors, path, stage_events, math.inf, earned[stage], ANY_BRANCH
            )
            for word in range(path.keys.shape[1]):
                last.keys[stage, word] = path.keys[path.counts[STATE], word]
            if stage:
                facts[TIME] += time[stage]
                facts[LONGEST] = max(facts[LONGEST], longest)
            stage += 1
        if status == AT_FAULT:
            return False
        facts[RUNS] += 1
        facts[DEAD_ENDS] += status == DEAD_END
        facts[LATE_ENDS] += status == DEAD_END and stage > 1
        for q in range(queries):
            if status == DEAD_END:
                last.means[q] = _reward_rate(successors, path, q, False)
            else:
                last.means[q] = (earned[1, q] + earned[2, q]) / (time[1] + time[2])
                early, late = earned[1, q] / time[1], earned[2, q] / time[2]
                tally.drift[batch, q] += late - early
                tally.bias[batch, q] += (early + late) / 2 - last.means[q]
            tally.sums[batch, q] += last.means[q]
        if status == DEAD_END:
            # The run is absorbed, so only its final state is typical of the long run.
            for stage in range(3):
                for word in range(path.keys.shape[1]):
                    last.keys[stage, word] = path.keys[path.counts[STATE], word]
        elif time[2] == 0:
            break
    return True


@kernel
def finite_runs(
    successors: Successors,
    path: Trajectory,
    events: int,
    kinds: Ints,
    times: Floats,
    discount: float,
    tally: Tally,
    batch: int,
) -> bool:
    """Runs that end at the goal or at the last of `times`. False at a fault.

    kinds: (queries,) AT, OVER, TOTAL or ENDING. times: (queries,) ascending; infinite for a query
    that has none. A run that outlasts several times the batch's events is cut short.
    To discount totals, each run ends at a random time that is exponential at the `discount` rate.
    """
    prepare(successors, path)
    earned, facts = np.empty(len(kinds)), tally.facts[batch]
    path.counts[EVENTS] = 0
    while path.counts[EVENTS] + facts[RUNS] < events:
        restart(path)
        for q in range(len(kinds)):
            earned[q] = 0.0
        now, end, status = 0.0, path.counts[EVENTS] + _LONGEST_RUN_IN_BATCHES * events, -1
        last = math.inf
        if discount > 0:
            last = -math.log(uniform(path.streams, len(path.streams) - 1)) / discount
        for q in range(len(kinds)):
            time = min(times[q], last)
            if status not in (RUNNING, AT_GOAL, DEAD_END) and (q == 0 or time > now):
                status, elapsed, longest = advance(
                    successors, path, end - path.counts[EVENTS], time - now, earned, ANY_BRANCH
                )
                if status == AT_FAULT:
                    return False
                now = now + elapsed if status in (RUNNING, AT_GOAL, DEAD_END) else time
                facts[LONGEST] = max(facts[LONGEST], longest)
            reward_rate = _reward_rate(successors, path, q, False)
            if kinds[q] == TOTAL:
                goes_on = status == DEAD_END and reward_rate != 0
                value = earned[q] + (reward_rate * (time - now) if goes_on else 0.0)
            elif kinds[q] == OVER and times[q] > 0:
                value = (earned[q] + reward_rate * (times[q] - now)) / times[q]
            else:
                value = _reward_rate(successors, path, q, True)
            tally.sums[batch, q] += value
            tally.cut[batch, q] += status == RUNNING
        facts[RUNS] += 1
        facts[TIME] += now
    return True


@kernel
def endless_loop(successors: Successors, path: Trajectory, members: Flags) -> bool:
    """Whether events go on firing with no time passing. If so, `members` (events,) gets them."""
    earned = np.zeros(len(successors.counted))
    for sample in range(_LOOP_SAMPLE):
        if (
            advance(successors, path, 1 if sample else _ENDLESS, 0.0, earned, ANY_BRANCH)[0]
            != RUNNING
        ):
            return False
        for event in range(len(members)):
            if path.left[event] == 0 and path.rows[path.counts[STATE], SPEEDS + event] > 0:
                members[event] = True
                break
    return True
