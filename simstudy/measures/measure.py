"""What a performance measure is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from simstudy.measures.monte_carlo import Flags, Measured

Inputs = TypeVar("Inputs")  # one of the classes of `inputs`

USUAL_FLOOR = 200


class Entry(NamedTuple):
    """One number of a summary."""

    value: float
    mcse: float
    n: float  # NaN for an exact value


Siblings = Callable[[str], Entry | None]  # the other measures of the same cell and parameter


class AsTarget(NamedTuple):
    """How a measure serves under [precision]."""

    # What a relative target is a share of: the estimates' standard deviation, or the measure.
    relative_to: Literal["sd", "value"] | None = None
    floor: int = USUAL_FLOOR  # the fewest replications at which its error can be trusted
    # n times the square of its relative error, if estimates are normal. Forecasts use this.
    relative_variance: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Measure(Generic[Inputs]):
    """A measure is either computed from replications, or derived from others when it is shown."""

    name: str
    heading: str  # in tables and plots
    of: type[Inputs]
    compute: Callable[[Inputs], Measured] | None = None
    derive: Callable[[Siblings], Entry | None] | None = None

    # Whether the study has what it needs; and if so, the cells and parameters that have it.
    is_in_study: Callable[[Inputs], bool] = lambda _: True
    applies: Callable[[Inputs], Flags] = lambda _: np.array(True)

    target: AsTarget | None = None  # None if it cannot be one
    # Widens its error so that it holds even if a target stopped the cell; see `stopping_errors`.
    cautious: Callable[[Inputs, Measured], Measured] | None = None

    is_share: bool = False  # of the replications, so that its error is binomial
    is_paired: bool = False  # it compares an estimator with the reference, on the same samples
    is_moment: bool = False  # a few wild estimates can swamp it
    is_diagnostic: bool = False  # a summary lists it after the measures of all the parameters
    has_unit: bool = True  # if not, all parameters can share one axis
    ideal: float | Literal["nominal level", "nominal size"] | None = None  # plots draw a line there

    @np.errstate(all="ignore")
    def evaluate(self, inputs: Inputs, *, is_cautious: bool = False) -> Measured:
        if self.compute is None:
            raise TypeError(f"{self.name} is derived from other measures, and not computed.")
        found = self.compute(inputs)
        if is_cautious and self.cautious:
            return self.cautious(inputs, found)
        return found
