"""The log-likelihood of a life test: Jayathilaka & Han (3.2) in docs/explanation/papers.md.

    l = sum over failures of log f(t)  +  sum over censored units of log S(t)
        + sum over units found failed of log(S(u) - S(t))  -  sum over late entries of log S(entry)

`observations` gives each kind of term, and `effects` gives f and S in each step of stress. The
censoring rule does not enter. The working parameters are those of `scaling`. They come as jets,
which are numbers that carry their derivatives, so the sum has the exact score and Hessian too. A
block is as many samples as are computed side by side.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from simstudy.arrays import Array
from simstudy.compiled import Jet, Real, formula, kernel, kernel_method, over_rows
from simstudy.compiled.jet import as_jet, value_of, zero_in
from simstudy.compiled.maths import add_counted, where
from simstudy.compiled.sums import factored_sum
from simstudy.compiled.vector import Float32, Scalar
from simstudy.inference.solvers.objective import Point, Region, clip
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.effects.effect import ObservedStep
from simstudy.lifetest.estimands import Estimand
from simstudy.lifetest.history import Ageing, walk
from simstudy.lifetest.models.joined_steps import CompetingCauses
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.observations import Failure, ObservationKind, SinceInspection
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Scaling
from simstudy.lifetest.schedule import BlockSteps

_MOST_HAZARD_AT_ENTRY = 1e8  # cumulative; a unit's term then keeps eight decimals


class _Sum(NamedTuple):
    total: Jet
    since: SinceInspection | None  # None if units are watched all the time


@kernel
def log_likelihood(
    model: LifeModel, life: Ageing[Any, Any], samples: Samples, block: int, theta: Values
) -> Jet:
    """`theta` are the numbers from which `life` was made."""
    steps = BlockSteps(samples.steps, samples.steps.starts_group, samples.durations, block)
    return walk(life, steps, _Terms(samples, steps), _empty_sum(model, samples, theta)).total


class _Terms(NamedTuple):
    """Adds up the terms of one block of samples, as `walk` goes through the steps."""

    samples: Samples
    steps: BlockSteps

    @kernel_method
    def visit(self, step: ObservedStep[Any], i: int, state: _Sum) -> _Sum:
        # A first step has its own code, which saves a logarithm for each failure.
        if self.steps.starts_group[i]:
            return _add_first_step(state, self, step, i)
        return _add_later_step(state, self, step, i)

    def added_to(self, state: _Sum, step: ObservedStep[Any], i: int, *, is_first: bool) -> _Sum:
        samples, duration, (total, since) = self.samples, self.steps.duration_of(i), state
        if since is not None:
            since = _until_end_of(step, duration, _afresh(since, 0.0) if is_first else since)

        is_watched, inspections = None, samples.steps.inspections
        if inspections is not None and inspections.is_watched is not None:
            is_watched = inspections.is_watched[i]

        def units_and_term(kind: ObservationKind, index: Any) -> tuple[Real, Real]:
            row = samples.row(index, since, is_first_step=is_first)
            return samples.units[index], kind.log_term(step, row._replace(is_watched=is_watched))

        for k, kind in enumerate(samples.kinds):
            rows = samples.rows_of(self.steps.block, i, k)
            total = _sum_of_rows(rows, total, partial(units_and_term, kind), kind)
        if samples.steps.entries is not None:
            entering = self._units_entering_after(i)
            at_entry = _if_it_can_cancel(step.log_survival(duration))
            total = total - where(entering > 0.0, at_entry * entering, 0.0)
        if since is not None and inspections:
            inspected = _afresh(since, step.log_survival(duration))
            since = where(inspections.is_last[i] > 0.0, inspected, since)
        return _Sum(total, since)

    def _units_entering_after(self, i: int) -> Real:
        """They are counted from the group's rows, so that a unit that is left out never enters."""
        samples, block, entries = self.samples, self.steps.block, self.samples.steps.entries
        assert entries is not None
        first, _ = samples.rows_of(block, i, 0)
        _, end = samples.rows_of(block, entries.last_step[i], len(samples.kinds) - 1)
        units = over_rows(first, end, 0.0, lambda n, row: add_counted(n, samples.units[row], 1.0))
        return where(entries.is_last_unseen[i] > 0.0, units, 0.0)


def _sum_of_rows(
    rows: tuple[Any, Any],
    total: Jet,
    units_and_term: Callable[[Any], tuple[Real, Real]],
    kind: ObservationKind,
) -> Jet:
    # Only the shortcut asks for single precision, or for no Hessian. Censored rows are too few
    # to repay the factoring.
    is_shortcut = isinstance(total.value, Float32) or total.order == 1
    if is_shortcut and isinstance(kind, Failure) and isinstance(rows[0], Scalar):
        return factored_sum(rows[0], rows[1], total, units_and_term)
    return over_rows(*rows, total, lambda sum, i: as_jet(add_counted(sum, *units_and_term(i))))


def _if_it_can_cancel(log_survival: Real) -> Real:
    """NaN if it is so large that taking it away again would leave only rounding error."""
    return log_survival + where(value_of(log_survival) > -_MOST_HAZARD_AT_ENTRY, 0.0, math.nan)


def _until_end_of(
    step: ObservedStep[Any], duration: Real, since: SinceInspection
) -> SinceInspection:
    if not isinstance(step, CompetingCauses):
        return since
    pairs = zip(since.chances, step.chances_by_cause(duration), strict=True)
    return since._replace(chances=tuple(earlier + more for earlier, more in pairs))


def _afresh(since: SinceInspection, log_survival: Real) -> SinceInspection:
    zero = zero_in([since.log_survival])
    return SinceInspection(zero + log_survival, (zero,) * len(since.chances))


@formula
def _empty_sum(model: LifeModel, samples: Samples, theta: Values) -> _Sum:
    zero = as_jet(zero_in(theta))
    if samples.steps.inspections is None:
        return _Sum(zero, None)
    return _Sum(zero, SinceInspection(zero, (zero,) * model.causes if model.causes > 1 else ()))


@formula
def _add_first_step(state: _Sum, terms: _Terms, step: ObservedStep[Any], i: int) -> _Sum:
    return terms.added_to(state, step, i, is_first=True)


@formula
def _add_later_step(state: _Sum, terms: _Terms, step: ObservedStep[Any], i: int) -> _Sum:
    return terms.added_to(state, step, i, is_first=False)


class Likelihood(NamedTuple):
    """The objective for one block of samples, as a function of the working parameters."""

    model: LifeModel
    region: Region
    samples: Samples
    block: int
    scaling: Scaling

    @kernel_method
    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        life = life_at(self.model, theta, self.scaling)
        return log_likelihood(self.model, life, self.samples, self.block, theta)

    @kernel_method
    def admit(self, point: Point) -> Point:
        return clip(self.region, point)

    def life_at(self, theta: Values) -> Life:
        return self.model.life_at(theta, self.scaling)

    def linked(self, estimand: Estimand, theta: tuple[Jet, ...]) -> Jet:
        return as_jet(estimand.linked(self.life_at(theta)))


@formula
def life_at(model: LifeModel, theta: Values, scaling: Scaling) -> Life:
    return model.life_at(theta, scaling)


@formula
def region_of(model: LifeModel) -> Region:
    return model.region


@formula
def as_working(likelihood: Likelihood, parameters: Array, index: int) -> Values:
    """That row of an array of parameters, in the likelihood's scaling."""
    model = likelihood.model
    return model.life(model.row_of(parameters, index), likelihood.scaling).working
