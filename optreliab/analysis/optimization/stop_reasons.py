"""The values of `stopped` that put a search's design in doubt, and what users are told of each."""

from typing import NamedTuple

from optreliab.analysis import repeatability
from optreliab.analysis.optimization.allocation.allocate import TOO_MANY_PARTIAL_DESIGNS
from optreliab.optimizers.exchange import RESTARTS_DISAGREE
from optreliab.optimizers.minimize import FLAT
from optreliab.optimizers.search_log import BudgetSpent, OutOfTime


class Shortfall(NamedTuple):
    """A `warning` with its remedy for whoever ran the search, and a `caveat` for the report."""

    warning: str
    caveat: str


CUT_SHORT = {
    BudgetSpent.reason: "the budget ran out before the search converged, so there may be a better "
    "design; raise the budget",
    "iteration limit": "the search reached its iteration limit before it converged, so there may "
    "be a better design; raise the limit in [search.options]",
    OutOfTime.reason: "the search reached its time limit before it converged, so there may be a "
    "better design; raise seconds in [search.options], or give a budget in its place",
    TOO_MANY_PARTIAL_DESIGNS: "there were too many partial designs to keep them all, so there may "
    "be a better design; narrow [decide], or round the prices",
}
SHORTFALLS = {
    **{
        reason: Shortfall(warning, "The search was cut short, so there may be a better design.")
        for reason, warning in CUT_SHORT.items()
    },
    RESTARTS_DISAGREE: Shortfall(
        "only one restart of the search reached this design, so there may be a better one; raise "
        "restarts in [search.options], or try another seed",
        "Only one restart of the search reached this design, so there may be a better one.",
    ),
    FLAT: Shortfall(
        "the objective is the same at every feasible design that was tried, so this one is "
        "arbitrary; check that it depends on [decide] within these ranges",
        "Every feasible design that was tried did equally well, so this one is arbitrary.",
    ),
    repeatability.NOT_REPEATABLE: Shortfall(
        repeatability.ADVICE, "The objective does not repeat, so this design may have won by luck."
    ),
}
