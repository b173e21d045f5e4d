"""A tiered kernel gives the same bits interpreted as compiled."""

import importlib
import itertools
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optreliab
from optreliab._compiled.interpreter import Allowance, interpret
from optreliab._compiled.kernels import Kernel
from optreliab.expressions.graph import node
from optreliab.expressions.operators import OPERATORS
from optreliab.laws.registry import LAWS
from optreliab.optimizers.allocation.dominance import undominated
from optreliab.optimizers.allocation.dynamic_programme import _pair
from optreliab.solvers import compiled_laws as laws
from optreliab.solvers.dense_process import _follow
from optreliab.tape.forward import Recorder
from optreliab.tape.reverse import pull_back
from tests.support import SHOP, chain, changed, timed

PACKAGE = Path(optreliab.__file__).parent
TIERED = {
    member
    for path in PACKAGE.rglob("*.py")
    if "_kernel\ndef " in path.read_text(encoding="utf-8")
    for name in [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)]
    for member in vars(importlib.import_module(name)).values()
    if isinstance(member, Kernel) and member._tiered
}
AWKWARD = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.1,
    -2.5,
    3.0,
    709.9,
    5e-324,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
]
TIMES = {
    "deterministic": ["deterministic(0.7)", "deterministic(0)", "deterministic(4000)"],
    "gamma": ["gamma(shape=0.4, scale=2)", "gamma(shape=123.4, scale=0.01)"],
    "gompertz": ["gompertz(shape=0.3, rate=2)", "gompertz(shape=3, rate=0.2)"],
    "lognormal": ["lognormal(mu=0.2, sigma=0.9)"],
    "triangular": ["triangular(low=0, mode=0.3, high=2)"],
    "uniform": ["uniform(low=0.1, high=1.9)"],
    "weibull": ["weibull(shape=0.6, scale=1.3)", "weibull(shape=3.3, scale=900)"],
}


def bits(value):
    """The bytes of a number or an array. One NaN is as good as another."""
    array = np.asarray(value)
    return (np.where(np.isnan(array), np.nan, array) if array.dtype == float else array).tobytes()


@pytest.fixture
def compared():
    """Run every tiered kernel both ways, and count the calls, each of which must agree."""
    calls = Counter()

    def both_ways(kernel):
        def call(*arguments):
            copies = tuple(x.copy() if isinstance(x, np.ndarray) else x for x in arguments)
            interpreted = interpret(kernel, copies, Allowance(math.inf))
            compiled = kernel.dispatcher(*arguments)
            assert type(interpreted) is type(compiled), kernel
            for ours, theirs in zip((*copies, interpreted), (*arguments, compiled), strict=True):
                assert theirs is None or bits(ours) == bits(theirs), kernel
            calls[kernel.py_func.__name__] += 1
            return compiled

        return call

    targets = {kernel: kernel.func for kernel in TIERED}
    for kernel in TIERED:
        kernel._send_calls_to(both_ways(kernel))
    yield calls
    for kernel, target in targets.items():
        kernel._send_calls_to(target)


def repaired_in(time, **measures):
    """Three units and a repairer, whose work goes on while others fail."""
    return {
        "state": {"down": {"max": 3}},
        "events": {
            "fail": {"rate": "0.3 * (3 - down)", "set": {"down": "down + 1"}},
            "repair": {"when": "down > 0", "time": time, "set": {"down": "down - 1"}},
        },
        "measures": measures or {"up": "prob(down < 2)"},
    }


def test_every_tiered_kernel_agrees_with_its_machine_code(compared, folder):
    measures = {"a": "prob(down < 2, at=30)", "b": "mean(down, over=2)", "c": "time_to(down == 3)"}
    optreliab.load(repaired_in("exponential(rate=1.1)", **measures)).solve()
    optreliab.load(repaired_in("weibull(shape=2, scale=1)")).solve()
    shop = optreliab.load(changed(SHOP, objective={"minimize": "mu"}))
    shop.solve({"mu": np.linspace(0.1, 2, 21), "spares": np.arange(21) % 2})
    shop.sensitivity(parameters=["mu"])
    shop.as_function(["mu"])([0.3])
    Path("window.prism").write_text(
        """ctmc
        module m s: [0..2]; [] s<2 -> 0.4: (s'=s+1); [fix] s=1 -> 2: (s'=0); [fix] s=2 -> 1: (s'=1);
        endmodule
        module n k: [0..1]; [fix] k=0 -> 1: (k'=1); [fix] k=1 -> 3: (k'=0); endmodule"""
    )
    Path("window.props").write_text("P=? [ F[1,3] s=2 ]")
    optreliab.load("window.prism", properties="window.props").solve()
    random = np.random.default_rng(0)
    for columns in (3, 4):
        undominated(random.random((100, columns)))
    _pair(
        random.random((9, 3)), random.random((7, 3)), 2, np.zeros((2, 63), np.int64), np.zeros(63)
    )
    ends, now = np.nonzero(1 - np.eye(3)), np.stack([np.eye(3)] * 2)
    ends = (each.astype(np.uint32) for each in ends)
    _follow(*ends, random.random(6), np.array([0.3, 900]), True, now, np.zeros_like(now))
    codes = np.array([laws.CODES[name] for name in TIMES])
    arguments = np.sort(random.uniform(0.2, 4, (len(codes), laws.MOST_ARGUMENTS)))
    laws.hazards(codes, arguments, random.lognormal(0, 4, (len(codes), 60)))
    assert set(compared) == {kernel.py_func.__name__ for kernel in TIERED}


@pytest.mark.parametrize("operator", OPERATORS)
def test_an_operator_and_its_derivative_agree_on_awkward_numbers(compared, operator):
    leaves = [node("parameter", value=name) for name in "xyz"[: OPERATORS[operator].arity]]
    recorder = Recorder({leaf: row for row, leaf in enumerate(leaves)})
    result = recorder.add(operator, *map(recorder.record, leaves))
    tape = recorder.finish()
    awkward = list(
        itertools.product(AWKWARD if len(leaves) < 3 else AWKWARD[::3], repeat=len(leaves))
    )
    ordinary = np.random.default_rng(0).lognormal(0, 2, (300, len(leaves)))
    inputs = np.concatenate([awkward, ordinary]).T.copy()
    registers = tape.run(inputs, np.arange(inputs.shape[1]))
    for column in range(len(awkward) + 20):
        tape.run(inputs, np.array([column]))
        adjoints = np.eye(len(registers))[result].copy()
        pull_back(tape, registers[:, column].copy(), adjoints, len(leaves))
    assert compared["_backward"] > len(awkward)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([3, 150]))
def test_elimination_agrees_in_plain_and_wide_numbers(compared, seed, decades):
    random = np.random.default_rng(seed)
    links = {(i, (i + 1) % 6) for i in range(6)} | set(map(tuple, random.integers(6, size=(8, 2))))
    rates = {(i, j): f"{10 ** random.uniform(-decades, decades)} * k" for i, j in links if i != j}
    study = chain(rates, p="prob(s == 3)", t="time_to(s == 5)") | {"parameters": {"k": 1.5}}
    before = compared["_averages"]
    optreliab.load(study).solve({"k": [0.3, 1, 7, 1e-140]})
    optreliab.load(study).sensitivity(["p"])
    assert compared["_averages"] > before


def test_a_long_chain_agrees_in_wide_probabilities(compared):
    optreliab.load(SHOP).replace({"spares": 220}).solve()
    assert compared["_averages"]


def test_the_examples_cover_every_law_that_the_exact_solvers_integrate():
    assert set(TIMES) >= {name for name, law in LAWS.items() if law.density}


@pytest.mark.parametrize("time", [time for times in TIMES.values() for time in times])
def test_a_law_agrees_alone_in_a_race_and_beside_other_events(compared, time):
    race = {(0, 1): time, (0, 2): "weibull(shape=1.7, scale=2)", (2, 0): time}
    optreliab.load(timed(race | {(1, 0): "deterministic(1)"}, p="prob(s == 1)")).solve()
    optreliab.load(repaired_in(time)).solve()
    assert compared["_embedded_registers"] == 2


@pytest.mark.parametrize("stages", [1, 2, 9])
def test_squaring_agrees_with_and_without_blas(compared, stages):
    measures = {"a": "prob(down < 2, at=3000)", "b": "mean(down, over=777)"}
    optreliab.load(repaired_in(f"erlang(k={stages}, rate=7)", **measures)).solve()
    assert compared["_uniformize_jobs"]
