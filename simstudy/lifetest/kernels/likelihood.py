"""The log-likelihood of a life test: Jayathilaka & Han (3.2).

    l = sum over failures of log f(t)  +  sum over censored units of log S(t)

Each kind of observation gives its term, and the effect of stress gives f and S in each step. The
censoring rule does not enter. Evaluated on jets, it yields the exact score and Hessian too.
"""

from functools import partial
from typing import Any, NamedTuple

from simstudy.arrays import Array
from simstudy.compiled import Jet, formula, kernel_method, over_rows
from simstudy.compiled.jet import as_jet, zero_in
from simstudy.compiled.maths import add_counted
from simstudy.inference.solvers.objective import Point, Region, clip
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.effects.effect import ObservedStep
from simstudy.lifetest.estimands import Estimand
from simstudy.lifetest.history import walk
from simstudy.lifetest.life_model import Life, LifeModel
from simstudy.lifetest.observations import ObservationKind
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Scaling


class Terms(NamedTuple):
    """Adds up the terms of one block of samples, as `walk` goes through the steps."""

    samples: Samples
    block: int

    @kernel_method
    def visit(self, step: ObservedStep[Any], i: int, state: Jet) -> Jet:
        """The state is the sum so far."""
        # A first step has its own code, which saves a logarithm for each failure.
        if self.samples.steps.starts_group[i]:
            return _add_first_step(state, self, step, i)
        return _add_later_step(state, self, step, i)

    def added_to(self, total: Jet, step: ObservedStep[Any], i: int, *, is_first_step: bool) -> Jet:
        samples = self.samples

        def add_row(kind: ObservationKind, total: Jet, index: int) -> Jet:
            term = kind.log_term(step, samples.row(index, is_first_step=is_first_step))
            return as_jet(add_counted(total, samples.units[index], term))

        for k, kind in enumerate(samples.kinds):
            total = over_rows(*samples.rows_of(self.block, i, k), total, partial(add_row, kind))
        return total


@formula
def _add_first_step(total: Jet, terms: Terms, step: ObservedStep[Any], i: int) -> Jet:
    return terms.added_to(total, step, i, is_first_step=True)


@formula
def _add_later_step(total: Jet, terms: Terms, step: ObservedStep[Any], i: int) -> Jet:
    return terms.added_to(total, step, i, is_first_step=False)


class Likelihood(NamedTuple):
    """The objective for one block of samples, as a function of the working parameters."""

    model: LifeModel
    region: Region
    samples: Samples
    block: int
    scaling: Scaling

    @kernel_method
    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        life = Life(self.model, self.scaling, theta)
        return walk(life, self.samples.steps, Terms(self.samples, self.block), empty_sum(theta))

    @kernel_method
    def admit(self, point: Point) -> Point:
        return clip(self.region, point)

    def life_at(self, theta: Values) -> Life:
        return Life(self.model, self.scaling, theta)

    def linked(self, estimand: Estimand, theta: tuple[Jet, ...]) -> Jet:
        return as_jet(estimand.linked(self.life_at(theta)))


@formula
def empty_sum(theta: tuple[Jet, ...]) -> Jet:
    return as_jet(zero_in(theta))


@formula
def region_of(model: LifeModel) -> Region:
    return model.region


@formula
def as_working(likelihood: Likelihood, parameters: Array, index: int) -> Values:
    """That row of an array of parameters, in the likelihood's scaling."""
    model = likelihood.model
    return model.life(model.row_of(parameters, index), likelihood.scaling).working
