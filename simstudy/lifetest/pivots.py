"""Exact intervals, for tests in which the number of failures m is fixed.

With one parameter, the cumulative hazards of all the units add up to a Gamma(m) variable at its
true value. For exponential lives that is the familiar chi-squared pivot, 2 W / theta.

If log T = mu(x) + sigma Z at constant stresses, then (estimate - truth) / estimated sigma has one
distribution whatever the truth, as has the ratio of the sigmas (Lawless 2003). Those
are simulated once for each design.
"""

import dataclasses
import math
import pickle
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from simstudy.arrays import Array, batches
from simstudy.inference.bayes.ranges import Range
from simstudy.inference.experiment import Experiment
from simstudy.lifetest.distributions.base import Family, LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.formula import FormulaFamily
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.estimands import Estimand, Hazard, Mean, Quantile, Reliability, Scale
from simstudy.lifetest.kernels.pointwise import PointwiseLikelihoods
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.observations import RightCensored
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import Schedule

_POINTS, _NARROWINGS = 16, 11  # of the search for each bound
_FARTHEST = 40.0  # from the estimate, on the scale of the link
_MOST_PIVOTS, _FEWEST_PIVOTS, _MOST_FAILURES_SIMULATED = 100_000, 2_000, 50_000_000
_SEED = 0x5EED

_latest: dict[object, Array] = {}  # the simulation for the design in hand


def why_no_pivot(model: LifeModel, schedule: Schedule) -> str | None:
    """The reason, if there is no exact interval."""
    steps = schedule.steps
    if steps.inspections or steps.entries or not _has_fixed_failures(schedule):
        return (
            "the number of failures must be fixed, as under a Type-II scheme or with no"
            " censoring, and each unit must be watched from new"
        )
    if model.causes > 1:
        return "the failures from each cause are not fixed in number"
    if len(model.parameters) == 1:
        return None
    if not (isinstance(model, SimpleModel) and _is_location_scale(model)):
        return (
            "the model must have one parameter, or else be one log-location-scale distribution,"
            " such as the weibull, with stress acting on time"
        )
    if steps.ramps or not steps.starts_group.all():
        return "with several parameters, neither the stress nor the scheme may change with time"
    return None


def _has_fixed_failures(schedule: Schedule) -> bool:
    steps, withdrawals = schedule.steps, schedule.withdrawals
    is_last, rules = np.roll(steps.starts_group, -1), withdrawals.rules
    ends = rules.changes.time if rules and rules.changes else steps.duration
    is_timed = (withdrawals.proportion + withdrawals.number)[~is_last].any()
    if is_timed or np.isfinite(ends[is_last]).any():
        return False
    return rules is None or bool(
        (rules.last_failure == rules.last_failure[is_last][steps.group]).all()
    )


def _is_location_scale(model: SimpleModel) -> bool:
    is_on_time = isinstance(model.effect, CumulativeExposure)
    family = model.distribution
    return is_on_time and (isinstance(family, LogLocationScale | Exponential) or _has_power(family))


@np.errstate(all="ignore")
def _has_power(family: Family) -> bool:
    """Whether it is a formula in (t / scale) ** shape, so that sigma is 1 / shape."""
    if not isinstance(family, FormulaFamily) or family.whole_line:
        return False
    parameters = family.parameters
    if sorted((each.time_power, each.is_positive) for each in parameters) != [(0, True), (1, True)]:
        return False

    def log_quantiles(shape: float) -> Array:
        values = tuple(np.array(1.0 if each.time_power else shape) for each in parameters)
        hazards = np.array([0.02, 0.3, 1.0, 3.0])
        return np.asarray(family.age_at(family.to_working(values, 0.0), hazards).log_time)

    return all(np.allclose(k * log_quantiles(k), log_quantiles(1.0), 0, 1e-8) for k in (0.6, 2.5))


def by_total_hazard(likelihoods: PointwiseLikelihoods, estimate: Array, level: float) -> Array:
    """(sample, estimand, end), on the scales of the links, for a model of one parameter."""
    failures, _ = likelihoods.samples.failures_and_duration(len(estimate))
    least, most = (special.gammaincinv(failures, (1 + side * level) / 2) for side in (-1, 1))
    return _with_total_hazard(likelihoods, estimate, least, most)


def without_failures(likelihoods: PointwiseLikelihoods, level: float) -> Array:
    """The same for a test in which no unit failed, which has the chance exp(-total hazard)."""
    start = likelihoods.rough_estimates[..., 0]
    return _with_total_hazard(likelihoods, start, np.full(1, -1.0), -np.log1p([-level]))


@np.errstate(all="ignore")
def _with_total_hazard(
    likelihoods: PointwiseLikelihoods, estimate: Array, least: Array, most: Array
) -> Array:
    (parameter,), samples, size = likelihoods.model.parameters, likelihoods.samples, len(estimate)
    scale, rows = Range.of_parameter(parameter), np.arange(size)
    # If every unit is taken for censored, minus the log-likelihood is the total hazard.
    survivals = dataclasses.replace(
        likelihoods, samples=samples._replace(kinds=(RightCensored(),) * 2)
    )

    def total_hazard(free: Array) -> Array:
        return -survivals.at(rows, scale.finite_value(free)[:, None])

    centre = scale.free(estimate[:, 0])
    reach = _FARTHEST * (np.maximum(abs(centre), 1.0) if scale.is_whole_line else np.ones(size))
    ends = [_crossing(total_hazard, each, centre, reach) for each in (least, most)]
    lower, upper = np.minimum(*ends), np.maximum(*ends)
    lower[lower == upper] = upper[lower == upper] = np.nan
    first, last = np.clip([lower, upper], centre - reach, centre + reach)
    between = scale.finite_value(np.linspace(first, last, _POINTS, axis=1))[:, None]
    found = [parameter.link.apply(scale.value(np.column_stack([lower, upper])))]
    for place in range(len(likelihoods.estimands)):
        linked = likelihoods.linked_function(place, between)
        changes = np.diff(linked, axis=1)
        is_monotone = (changes.min(axis=1) >= 0) | (changes.max(axis=1) <= 0)
        outward = np.sign(linked[:, [0, -1]] - linked[:, [-1, 0]]) * np.inf
        at_ends = np.where(np.isinf([lower, upper]).T, outward, linked[:, [0, -1]])
        found.append(np.where(is_monotone[:, None], np.sort(at_ends, axis=1), np.nan))
    return np.stack(found, axis=1)


def _crossing(
    function: Callable[[Array], Array], target: Array, centre: Array, reach: Array
) -> Array:
    """Where a function meets its target: infinite if only beyond reach, and NaN if it turns."""
    rows = np.arange(len(centre))
    grid = centre[:, None] + reach[:, None] * np.linspace(-1, 1, _POINTS) ** 5
    values = np.nan_to_num(function(grid), nan=np.inf)
    sign = np.where(values[:, _POINTS // 2 + 2] > values[:, _POINTS // 2 - 3], 1.0, -1.0)[:, None]
    is_past = (values - target[:, None]) * sign > 0
    turns = (is_past[:, :-1] & ~is_past[:, 1:]).any(axis=1)
    beyond = np.select([turns, is_past[:, 0], ~is_past[:, -1]], [np.nan, -np.inf, np.inf], 0.0)
    for _ in range(_NARROWINGS):
        after = np.clip(
            np.where(is_past.any(axis=1), is_past.argmax(axis=1), _POINTS), 1, _POINTS - 1
        )
        grid = np.linspace(grid[rows, after - 1], grid[rows, after], _POINTS, axis=1)
        is_past = (np.nan_to_num(function(grid), nan=np.inf) - target[:, None]) * sign > 0
    return np.asarray(grid.mean(axis=1) + beyond)


def _standard_parameters(model: LifeModel) -> Array:
    """Those at which mu is 0 at every stress, and sigma is 1."""
    return np.array([float(each.link.invert(np.float64(0.0))) for each in model.parameters])


def simulated_estimates(test: Experiment[Samples], model: LifeModel, schedule: Schedule) -> Array:
    """From many samples at the standard parameters. All replications share them."""
    key = model, pickle.dumps(schedule)
    if (found := _latest.get(key)) is not None:
        return found
    count = int(
        np.clip(
            _MOST_FAILURES_SIMULATED / schedule.most_failures.sum(), _FEWEST_PIVOTS, _MOST_PIVOTS
        )
    )
    seeds = np.random.Philox(_SEED).random_raw((count, 3))
    truth = np.tile(_standard_parameters(model), (count, 1))
    parts = [
        test.refit(test.generate(truth[part], seeds[part]), truth[part], covariance=False).estimate
        for part in batches(count, test.batch_size)
    ]
    _latest.clear()
    found = _latest[key] = np.concatenate(parts)
    return found


class _Linked(NamedTuple):
    """Rows of parameters, on the scales of their links."""

    model: LifeModel
    parameters: Array

    def of(self, estimand: Estimand | int) -> Array:
        """An estimand, or the parameter in that place."""
        if isinstance(estimand, int):
            return np.asarray(
                self.model.parameters[estimand].link.apply(self.parameters[:, estimand])
            )
        return np.asarray(estimand.linked_value(self.model, tuple(self.parameters.T.copy())))

    @property
    def sigma(self) -> Array:
        if (place := _place_of_shape(self.model)) is None:
            return np.ones(len(self.parameters))
        is_sigma = isinstance(self.model.parts[0].distribution, LogLocationScale)
        return np.asarray(self.parameters[:, place] ** (1 if is_sigma else -1))


def _place_of_shape(model: LifeModel) -> int | None:
    shapes = (each.name for each in model.parts[0].distribution.parameters if not each.time_power)
    return next((model.names.index(name) for name in shapes), None)


@np.errstate(all="ignore")
def by_simulation(
    model: LifeModel, estimands: Sequence[Estimand], simulated: Array, estimate: Array, level: float
) -> Array:
    """(sample, estimand, end), on the scales of the links.

    `simulated` has the estimates from many samples at the standard parameters.
    """
    standard = _Linked(model, _standard_parameters(model)[None])
    pivots, fitted = _Linked(model, simulated), _Linked(model, estimate)
    tails, shape = [(1 - level) / 2, (1 + level) / 2], _place_of_shape(model)
    locations = (Quantile, Scale) if shape is not None else (Quantile, Scale, Mean, Hazard)

    def bounds(each: Estimand | int) -> Array:
        if isinstance(each, Estimand) and isinstance(each.function, Reliability):
            return _of_reliability(each, standard, pivots, fitted, tails)
        if isinstance(each, Estimand) and not isinstance(each.function, locations):
            return np.full((len(estimate), 2), math.nan)
        errors = standard.of(each) - pivots.of(each)
        if each == shape:
            return np.asarray(fitted.of(each)[:, None] + np.quantile(errors, tails))
        margins = fitted.sigma[:, None] * np.quantile(errors / pivots.sigma, tails)
        return np.asarray(fitted.of(each)[:, None] + margins)

    return np.stack([bounds(each) for each in (*range(len(model.parameters)), *estimands)], axis=1)


def _of_reliability(
    estimand: Estimand, standard: _Linked, pivots: _Linked, fitted: _Linked, tails: list[float]
) -> Array:
    """It is a falling function of z = (log t - mu) / sigma, whose bounds are found first."""
    mu = estimand._replace(function=Scale())
    estimated = (math.log(estimand.argument) - fitted.of(mu)) / fitted.sigma
    sigmas, mus = pivots.sigma, pivots.of(mu)
    z = np.array([np.quantile(each * sigmas + mus, tails[::-1]) for each in estimated])
    return standard.of(estimand._replace(argument=np.exp(z)))
