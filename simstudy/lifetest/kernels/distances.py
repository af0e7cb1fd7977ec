"""The objectives of spacings and of least squares, summed over a test's groups.

A group's failures are x_1 <= ... <= x_m, and F(x_0) = 0. Ng, Luo, Hu & Duan (2012) maximise

    sum of log[F(x_i) - F(x_(i-1))]  +  log S(x_m)  +  sum over censored units of log S(t),

with the density in place of a spacing between ties. Least squares minimises the sum of
w_i (F(x_i) - p_i)^2, where `lifetest.ranks` gives w and p. F is that of a unit which follows the
group's path of stress and, if the group enters late, has lived until then.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.arrays import Array
from simstudy.compiled import Flags, Jet, Static, entry, formula, kernel_method, over_rows
from simstudy.compiled.jet import as_jet, zero_in
from simstudy.compiled.maths import add_counted, any_lane, expm1, log1mexp, where
from simstudy.inference.fits import FitLanes, record_covariance, record_fit
from simstudy.inference.solvers.newton import Search, all_free, climb
from simstudy.inference.solvers.objective import Point, Region, clip, gradient, is_curved
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.effects.effect import ObservedStep
from simstudy.lifetest.history import walk
from simstudy.lifetest.kernels.likelihood import Likelihood, life_at, region_of
from simstudy.lifetest.kernels.local_fit import outcome, start_of, with_own_curvature
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.observations import FAILURE, RIGHT_CENSORED
from simstudy.lifetest.ranks import Ranks
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import BlockSteps

_TOLERANCE = 1e-5  # the error left is a multiple of its square
_MOST_EVALUATIONS = 400  # more than for the likelihood, which has a global search to fall back on


@dataclass(frozen=True)
class Form(Static):
    has_spacings: bool  # or else squares


class _Sum(NamedTuple):
    total: Jet
    latest: Jet  # log S at the group's latest failure; always 0 for squares
    at_entry: Jet  # log S as the group came under observation


class _Terms(NamedTuple):
    """Adds up the terms of one block of samples, as `walk` goes through the steps."""

    form: Form
    samples: Samples
    ranks: Ranks
    steps: BlockSteps

    @kernel_method
    def visit(self, step: ObservedStep[Any], i: int, state: _Sum) -> _Sum:
        if self.steps.starts_group[i]:
            state = _with_group_closed(state)
        edges, block = self.samples.edges, self.steps.block
        for row in range(edges[block, i, FAILURE], edges[block, i, FAILURE + 1]):
            state = _add_failure(state, self, step, row)
            if any_lane(_has_ties(self, row)):
                state = _add_ties(state, self, step, row)
        return _add_rest_of_step(state, self, step, i)


@formula
def _empty_sum(theta: Values) -> _Sum:
    zero = as_jet(zero_in(theta))
    return _Sum(zero, zero, zero)


@formula
def _with_group_closed(state: _Sum) -> _Sum:
    """Its last spacing runs from its last failure to infinity."""
    zero = as_jet(zero_in([state.total]))
    return _Sum(state.total + state.latest, zero, zero)


@formula
def _add_failure(state: _Sum, terms: _Terms, step: ObservedStep[Any], row: int) -> _Sum:
    weight = terms.ranks.weight[row]
    log_survival = step.log_survival(terms.samples.time[row]) - state.at_entry
    if not terms.form.has_spacings:
        error = expm1(log_survival) + terms.ranks.position[row]
        return state._replace(total=state.total - where(weight > 0.0, error * error * weight, 0.0))
    spacing = state.latest + log1mexp(log_survival - state.latest)
    return state._replace(
        total=state.total + where(weight > 0.0, spacing, 0.0),
        latest=where(weight > 0.0, log_survival, state.latest),
    )


@formula
def _has_ties(terms: _Terms, row: int) -> Flags:
    has_ties: Flags = terms.ranks.ties[row] > 0.0
    return has_ties


@formula
def _add_ties(state: _Sum, terms: _Terms, step: ObservedStep[Any], row: int) -> _Sum:
    if not terms.form.has_spacings:
        return state
    ties = terms.ranks.ties[row]
    log_density = step.log_density(terms.samples.time[row]) - state.at_entry
    return state._replace(total=state.total + where(ties > 0.0, log_density * ties, 0.0))


@formula
def _add_rest_of_step(state: _Sum, terms: _Terms, step: ObservedStep[Any], i: int) -> _Sum:
    samples, (total, latest, at_entry) = terms.samples, state

    def add_censored(total: Jet, row: int) -> Jet:
        log_survival = step.log_survival(samples.time[row]) - state.at_entry
        return as_jet(add_counted(total, samples.units[row], log_survival))

    if terms.form.has_spacings:
        rows = samples.rows_of(terms.steps.block, i, RIGHT_CENSORED)
        total = over_rows(*rows, total, add_censored)
    if (entries := samples.steps.entries) is not None:
        at_end = step.log_survival(terms.steps.duration_of(i))
        at_entry = where(entries.is_last_unseen[i] > 0.0, at_end, at_entry)
    return _Sum(total, latest, at_entry)


class _Closeness(NamedTuple):
    """Minus the distance, for one block of samples, as a function of the working parameters."""

    region: Region
    likelihood: Likelihood  # for its model, its samples and their scaling
    form: Form
    ranks: Ranks

    @kernel_method
    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        model, _, samples, block, scaling = self.likelihood
        steps = BlockSteps(samples.steps, samples.steps.starts_group, samples.durations, block)
        terms = _Terms(self.form, samples, self.ranks, steps)
        found = walk(life_at(model, theta, scaling), steps, terms, _empty_sum(theta))
        return _with_group_closed(found).total

    @kernel_method
    def admit(self, point: Point) -> Point:
        return clip(self.region, point)


@entry
def fit_blocks(
    model: LifeModel,
    form: Form,
    samples: Samples,
    ranks: Ranks,
    starts: Array,
    fits: FitLanes,
) -> None:
    for block in range(len(starts)):
        tally = tally_of(model, samples, block)
        likelihood = Likelihood(model, region_of(model), samples, block, scaling_for(model, tally))
        wanted = is_identifiable(model, tally)
        objective = _Closeness(likelihood.region, likelihood, form, ranks)
        start = start_of(likelihood, starts)
        search = climb(objective, start, wanted, all_free(start), _TOLERANCE, _MOST_EVALUATIONS)
        search, parameters = outcome(likelihood, _unless_level(search, likelihood.region))
        record_fit(fits, block, search, parameters, wanted)
        if len(fits.covariance):
            closeness = with_own_curvature(likelihood, search, parameters)
            record_covariance(fits, block, closeness, parameters, search.converged)


@formula
def _unless_level(search: Search, region: Region) -> Search:
    """With too few failures, a whole curve of parameters fits them equally well."""
    free = region.movable(search.point, gradient(search.loglik, len(search.point)))
    return search._replace(converged=search.converged & is_curved(search.loglik, free))
