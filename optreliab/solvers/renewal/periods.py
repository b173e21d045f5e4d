"""What happens from one regeneration of a process to the next, as a function of the time since.

A *period* starts at an *entry* with fresh clocks. It lasts while the same clocks keep running, and
its *outcomes* are the state that it leads to, the same with a paused age resumed, and the rewards.
"""

from functools import cached_property, partial

import numpy as np

from optreliab._arrays import Flags, Floats, Ints
from optreliab.laws.registry import LAWS
from optreliab.solvers import compiled_laws as laws
from optreliab.solvers.dense_process import DenseProcess, follow
from optreliab.solvers.exactness import NotExact
from optreliab.solvers.renewal.ageing import ageing_chain
from optreliab.solvers.renewal.piecewise import Piecewise, fit
from optreliab.statespace.ages import Ages
from optreliab.statespace.process import NONE

_LAWS = list(LAWS.values())
_MOST_STATES, _MOST_ENTRIES = 600, 100
# A period is over once the chance that it goes on, times its age over its scale, is exp(-this).
_OVER = 55.0
_DEFECT = 1e-8
_DOUBLINGS = 2.0 ** np.arange(200)


class Period:
    """The periods in one set of `states`, which start at `entries` (positions among them).

    By source, exponential events first and then each clock: `stays` (states, states) has the moves
    within the period, and `outcomes` (states, outcomes) all else, of which the first `ends` leave
    it. Nothing is asked beyond the time `horizon`. The attribute `outcomes` has the random sources
    only, and then the first fixed time.
    """

    def __init__(
        self,
        states: Ints,
        entries: Ints,
        codes: Ints,
        arguments: Floats,
        stays: Floats,
        outcomes: Floats,
        ends: int,
        horizon: float,
    ) -> None:
        self.entries, self.starts = states[entries], np.eye(len(states))[entries]
        self.states, self.width = states, outcomes.shape[2]
        fixed = laws.IS_POINT_MASS[codes]
        deadlines = np.append(np.where(fixed, arguments[:, 0], np.inf), np.inf)
        self.deadline, random = deadlines.min(), np.append(True, ~fixed)
        at_deadline = outcomes[min(1 + int(deadlines.argmin()), len(codes))] * fixed.any()
        self.outcomes = np.concatenate([outcomes[random], at_deadline[None]])
        self._codes, self._arguments = codes[~fixed], arguments[~fixed]
        self._stays, self._horizon = stays[random] * (1 - np.eye(len(states))), horizon
        self._exits = outcomes[random, :, :ends].sum(axis=2)
        self._is_ageing = bool(stays[1:].any())
        self.columns = np.flatnonzero(outcomes[random].any(axis=(0, 1)))
        self._outcomes = outcomes[random][:, :, self.columns]
        self.is_absorbing = not len(codes) and not self._exits.any()
        self.amounts = outcomes[0, entries]
        marks, jumps, scales = [], [self.deadline], [self.deadline]
        for code, own in zip(self._codes.tolist(), self._arguments.tolist(), strict=True):
            law = _LAWS[code]
            assert law.density
            bulk = np.exp(law.density.landmarks(*own[: len(law.argument_names)])[1:]).tolist()
            marks += bulk[1:]
            scales.append(max(bulk[2], bulk[3] / 100))
            jumps += [*bulk, own[laws.LATEST[code]]] if laws.IS_BOUNDED[code] else []
        fastest = (self._stays[0].sum(axis=1) + self._exits[0]).max()
        self.scale = min(*scales, 1 / fastest if fastest else np.inf) or np.inf
        self.jumps = np.array([time for time in jumps if 0 < time < np.inf])
        self.marks = np.array(marks)

    def hazards(self, times: Floats) -> Floats:
        return laws.hazards(self._codes, self._arguments, times[None].repeat(len(self._codes), 0))

    @cached_property
    def generators(self) -> Floats:
        """(random sources, states, states): for a clock, the generator per unit of its hazard."""
        leaving = self._stays.sum(axis=2) + self._exits
        return self._stays - leaving[:, :, None] * np.eye(len(self.states))

    @cached_property
    def _aged(self) -> Piecewise:
        last = min(self.deadline, self._horizon, 1e30 * self.scale)
        marks = np.unique(np.minimum([*self.jumps, *self.marks, last], last))
        return ageing_chain(self.generators, self.hazards, self.starts, marks)

    def _occupancy(self, times: Floats, cumulative: Floats) -> Floats:
        """(times, entries, states): the chance that the period goes on, and is in each state."""
        size = self.starts.shape[1]
        if size == 1:
            exits = self._exits[1:, 0]
            exponent = self._exits[0, 0] * times + exits[exits > 0] @ cumulative[exits > 0]
            return np.exp(-exponent)[:, None, None]
        if self._is_ageing:
            within = times <= self._aged.edges[-1]
            found = self._aged(np.where(within, times, 0.0)) * within[:, None]
            return np.maximum(found, 0).reshape(len(times), -1, size)
        rates = np.zeros((size + 1, size + 1))
        rates[:size, :size], rates[:size, size] = self._stays[0], self._exits[0]
        now = np.zeros((len(times), len(self.starts), size + 1))
        now[:, :, :size] = self.starts
        survival = np.exp(-cumulative.sum(axis=0))
        follow(rates, now, np.where(survival > 0, times, 0))
        return now[:, :, :size] * survival[:, None, None]

    def going_on(self, times: Floats) -> Floats:
        """(times, entries, states), as long as no fixed time has ended the period."""
        return self._occupancy(times, self.hazards(times)[0])

    @cached_property
    def end(self) -> float:
        """The time by which the period is over, or else the horizon."""
        if self.is_absorbing or self.deadline == 0:
            return 0.0
        last = min(self.deadline, self._horizon)
        if self._is_ageing and len(self.states) > 1:
            return min(last, float(self._aged.edges[-1]))
        times = self.scale * _DOUBLINGS
        times = times[times < min(last, 1e300)]
        exits = self._exits[1:].min(axis=1)
        hazard = exits[exits > 0] @ self.hazards(times)[0][exits > 0]
        over = hazard + self._exits[0].min() * times > _OVER + np.log(times / self.scale)
        if not over.any() and last == np.inf:
            raise NotExact("a clock may never be renewed, or its tail is too heavy")
        return float(times[over.argmax()]) if over.any() else last

    @property
    def edges(self) -> Floats:
        """Times at which a fit of `density` should start new panels."""
        if not self.end:
            return np.zeros(0)
        steps = np.arange(np.ceil(np.log(self.end / self.scale) / np.log(4)))
        edges = np.concatenate([self.marks, self.jumps, self.scale * 4.0**steps])
        return np.append(edges[edges < self.end], self.end)

    def density(self, times: Floats) -> Floats:
        """(times, entries * columns): the outcomes per unit of time, in the `columns`."""
        found = np.zeros((len(times), len(self.entries), len(self.columns)))
        within = times < self.end
        if len(times_within := times[within]):
            cumulative, rates = self.hazards(times_within)
            occupancy = self._occupancy(times_within, cumulative)
            rates[:, ~occupancy.any(axis=(1, 2))] = 0
            own = occupancy @ self._outcomes[0]
            for rate, outcomes in zip(rates, self._outcomes[1:], strict=True):
                own += rate[:, None, None] * (occupancy @ outcomes)
            found[within] = own
        return found.reshape(len(times), -1)

    def spread(self, values: Floats) -> Floats:
        """(entries, outcomes, ...) from (entries * columns, ...)."""
        whole = np.zeros((len(self.entries), self.width, *values.shape[1:]), values.dtype)
        whole[:, self.columns] = values.reshape(len(whole), len(self.columns), *values.shape[1:])
        return whole

    @cached_property
    def at_deadline(self) -> Floats:
        """(entries, outcomes): what comes at once when the first fixed time is up."""
        if self.deadline == 0:
            return self.starts @ self.outcomes[-1]
        if self.deadline > self.end:
            return np.zeros((len(self.entries), self.width))
        return self.going_on(np.array([self.deadline]))[0] @ self.outcomes[-1]

    def totals(self, ends: int) -> Floats:
        """(entries, outcomes) over the whole period. The first `ends` outcomes are chances."""
        totals = self.at_deadline
        if not len(self._codes) and self.starts.shape[1] == 1 and self.deadline == np.inf:
            return self.amounts / (self._exits[0, 0] or 1.0)
        if self.end:
            early = min(self.scale, self.end) / 16
            edges = np.unique(np.append(self.edges, [0, early]))
            edges, coefficients = fit(self.density, edges, early)
            totals = totals + self.spread(np.diff(edges) @ coefficients[:, :, 0])
        check_chances(totals[:, :ends].sum(axis=1))
        return totals


def check_chances(totals: Floats) -> None:
    if not (np.abs(totals - 1) <= _DEFECT).all():
        raise NotExact("the integrals over a clock did not reach their tolerance")


class Periods:
    """The sets of states in which the same clocks run, apart from calendars.

    The rewards are those of `dense`, then 1 for each state in `watched`, and last the time.
    """

    def __init__(self, dense: DenseProcess, ages: Ages, watched: Ints) -> None:
        process, clocks, size = dense.process, dense.clocks, dense.size
        source, target = process.chain.rates.state, process.chain.target
        self.dense, self.ages = dense, ages
        self._timed = np.column_stack([np.eye(size)[:, watched], np.ones(size)])
        due = process.running & clocks.is_instant
        first_due = due & (np.cumsum(due, axis=1) == 1)
        self._running = np.where(np.any(due, axis=1)[:, None], first_due, process.running)
        self._running &= ~clocks.is_calendar
        kept = process.kept & self._running[source] & self._running[target]
        self._by_calendar = (process.clock != NONE) & clocks.is_calendar[process.clock]
        self._stays = kept.any(axis=1) & ~self._by_calendar
        # An age may outlast a state that takes no time, and a calendar may leave one behind.
        aged = (process.kept & ~clocks.is_calendar & ~clocks.is_instant).any(axis=1)
        self.outlasts = aged | ages.paused[target] | ages.resumes
        changed = ((self._running[source] | self._running[target]) & ~kept).any(axis=1)
        changed |= ages.paused[source] != ages.paused[target]
        if ((aged | self._stays) & changed & ~self._by_calendar).any():
            raise NotExact("one clock keeps its age while another starts or stops")
        self.is_entry = np.zeros(size, bool)
        self.is_entry[target[~self._stays & ~ages.resumes]] = True
        self.is_entry[0] = not process.has_entry
        alone = np.where(self._running.any(axis=1), -1, np.arange(size))
        keys = np.column_stack([self._running, ages.paused, alone])
        label = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        self._sets = [np.flatnonzero(label == own) for own in np.unique(label[self.is_entry])]
        if size > _MOST_STATES or self.is_entry.sum() > _MOST_ENTRIES:
            raise NotExact(
                f"the renewal equations take at most {_MOST_STATES} states, "
                f"and {_MOST_ENTRIES} in which the clocks start afresh"
            )
        self.pauses_take_time = bool((ages.paused & ~due.any(axis=1)).any())
        self.has_ages = bool(self._running[:, clocks.keeps_age].any())

    def at(self, registers: Floats, horizon: float = np.inf) -> list[Period]:
        """One design's periods. A pause, with all that happens in it, is part of a single move."""
        paused, size = self.ages.paused, self.dense.size
        tables: dict[int, tuple[Floats, Floats]] = {}
        build = partial(self._period, registers, tables, horizon)
        pauses = [build(states, None) for states in self._sets if paused[states[0]]]
        through = None
        if pauses:
            entries = np.concatenate([period.entries for period in pauses])
            totals = np.vstack([period.totals(2 * size) for period in pauses])
            matrix = np.eye(len(entries)) - totals[:, entries]
            totals[:, entries] = 0
            if np.linalg.cond(matrix) > 1e8:
                raise NotExact("a pause in the age of a clock may never end")
            through = entries, np.linalg.solve(matrix, totals).astype(float)
        return [build(states, through) for states in self._sets if not paused[states[0]]]

    def apart(self, registers: Floats, horizon: float) -> tuple[list[Period], list[Period]]:
        """One design's pauses, and its other periods, which end where a pause begins."""
        build = partial(self._period, registers, {}, horizon, through=None)
        paused = self.ages.paused
        pauses = [build(states) for states in self._sets if paused[states[0]]]
        return pauses, [build(states) for states in self._sets if not paused[states[0]]]

    def _period(
        self,
        registers: Floats,
        tables: dict[int, tuple[Floats, Floats]],
        horizon: float,
        states: Ints,
        through: tuple[Ints, Floats] | None,
    ) -> Period:
        size, clocks = self.dense.size, np.flatnonzero(self._running[states[0]])
        sources = [NONE, *clocks.tolist()]
        for source in sources:
            if source not in tables:
                tables[source] = self._table(source, registers)
        stays = np.array([tables[source][0][states][:, states] for source in sources])
        outcomes = np.array([tables[source][1][states] for source in sources])
        if through:
            entries, totals = through
            outcomes += outcomes[:, :, entries] @ totals
            stays += outcomes[:, :, size + states]
            outcomes[:, :, entries] = outcomes[:, :, size : 2 * size] = 0
        own = self.dense.clocks
        laws_of = own.codes[clocks], registers[own.arguments[clocks]]
        entries = np.flatnonzero(self.is_entry[states])
        horizon = horizon if own.keeps_age[clocks].any() else np.inf
        return Period(states, entries, *laws_of, stays, outcomes, 2 * size, horizon)

    def _table(self, source: int, registers: Floats) -> tuple[Floats, Floats]:
        dense, resumes = self.dense, self.ages.resumes
        own: Flags = dense.process.clock == source
        outcomes = (
            dense.moves(own & ~self._stays & ~resumes, registers),
            dense.moves(own & resumes, registers),
            dense.amounts(source, registers),
            self._timed * (source == NONE),
        )
        return dense.moves(own & self._stays, registers), np.hstack(outcomes)
