"""Wider models, against which a fit's assumptions are tested by the likelihood ratio.

They are for log-location-scale lives at constant stresses (Meeker and Escobar 1998, 11.5 and 19.2).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.fitting.curves import Curves
from simstudy.fitting.intervals import MOST_ROWS_REFITTED
from simstudy.fitting.maximising import LogLikelihood, careful_maximum, quick_maximum
from simstudy.fitting.observations import Observations
from simstudy.fitting.observed_test import ObservedTest
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.base import Age, Family, LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.models.simple import SimpleModel

_MOST_GROUPS = 20
_MOST_ROWS_AT_MANY_POINTS = 1000
_FEWEST_FOR_A_SHAPE = 3  # failures


class Mixture(NamedTuple):
    share: float
    sigma: float
    loglik: float


def can_compare(curves: Curves) -> bool:
    data = curves.observed.data
    is_constant = data.profiles.starts_group.all() and not data.profiles.are_ramps
    is_plain = isinstance(curves.model, SimpleModel) and not curves.model.whole_line
    return bool(is_constant and is_plain and len(data.time) <= MOST_ROWS_REFITTED)


def assumption_tests(curves: Curves, loglik: float) -> pd.DataFrame:
    """Of a maximum likelihood fit. A row for each test that the data allow."""
    from scipy.special import chdtrc

    data, family, rows = curves.observed.data, curves.model.parts[0].distribution, {}
    has_sigma = isinstance(family, LogLocationScale) and not isinstance(family, Exponential)
    applies = (
        has_sigma or isinstance(family, Exponential)
    ) and curves.observed.stress.acceleration != "hazard"
    if applies and can_compare(curves) and 1 < data.profiles.groups <= _MOST_GROUPS:
        paper = family if has_sigma else DISTRIBUTIONS["weibull"]
        # With a scale of its own, a group without failures has a likelihood of 1.
        failures = np.bincount(data.group, data.units * data.failed)
        groups = [data.take(data.group == i) for i in np.flatnonzero(failures)]
        shaped = [
            each
            for each in groups
            if each.failed.sum() > 1 and each.units[each.failed].sum() >= _FEWEST_FOR_A_SHAPE
        ]
        if has_sigma and len(shaped) > 1:
            apart = sum(_with_own_scales(paper, [each], has_sigma) for each in shaped)
            rows["one shape at every stress"] = (
                2 * (apart - _with_own_scales(paper, shaped, has_sigma)),
                len(shaped) - 1,
            )
        if (spare := len(groups) - 1 - curves.model.slope_count) > 0:
            rows["the relationship"] = (
                2 * (_with_own_scales(paper, groups, has_sigma) - loglik),
                spare,
            )
    table = pd.DataFrame(list(rows.values()), list(rows), ["chi_squared", "df"], float).astype(
        {"df": int}
    )
    table["chi_squared"] = table["chi_squared"].clip(lower=0)
    return table.assign(p_value=chdtrc(table["df"], table["chi_squared"]))


def limited_failure_population(
    observed: ObservedTest, significance: float, ordinary: float | None = None
) -> Mixture | None:
    """F = p x Weibull, with the fit's relationship for the scale; None unless p < 1 is significant.

    `ordinary` is the highest log-likelihood with p = 1, if that is known already.
    """
    from scipy.special import chdtri, expit, logit

    data, weibull = observed.data, DISTRIBUTIONS["weibull"]
    stresses = [x[data.step] for x in observed.steps.stress]
    design = np.column_stack(
        [np.ones(len(data.time)), *((x - x.mean()) / (x.std() or 1) for x in stresses)]
    )

    def loglik(points: Array, share: Array | None = None) -> Array:
        sigma, location = np.exp(points[..., :1]), points[..., 1:] @ design.T
        return _log_likelihood(weibull, data, location, sigma, share)

    def maximum(function: LogLikelihood, start: Array, of_interest: float) -> tuple[Array, float]:
        if len(data.time) > _MOST_ROWS_AT_MANY_POINTS:
            return careful_maximum(function, start)
        return quick_maximum(function, start, of_interest)

    slopes = np.zeros(len(stresses))
    if ordinary is None:
        _, ordinary = maximum(loglik, np.array([0.0, _rough_location(data), *slopes]), -np.inf)
    # A share of 1 is at the edge of its range, which halves the p-value.
    critical = ordinary + chdtri(1, 2 * significance) / 2
    failures = data.units * data.failed
    typical = failures @ np.log(data.time) / failures.sum()
    failing = min(failures.sum() / data.units.sum(), 0.9)
    best, highest = maximum(
        lambda points: loglik(points[..., 1:], expit(points[..., :1])),
        np.array([logit(failing), 0.0, typical, *slopes]),
        critical,
    )
    if not highest > critical:
        return None
    return Mixture(float(expit(best[0])), float(np.exp(best[1])), highest)


def _with_own_scales(family: Family, groups: list[Observations], has_sigma: bool) -> float:
    """The highest log-likelihood with one sigma for all the groups; an exponential's is 1."""

    def loglik(point: Array) -> Array:
        common = np.exp(point[-1]) if has_sigma else 1.0
        pairs = zip(groups, point, strict=False)
        return np.asarray(sum(_log_likelihood(family, *pair, common) for pair in pairs))

    start = [_rough_location(each) for each in groups]
    return careful_maximum(loglik, np.array([*start, 0.0] if has_sigma else start))[1]


def _rough_location(data: Observations) -> float:
    """That of an exponential life."""
    return float(np.log(data.units @ data.time / data.units[data.failed].sum()))


@np.errstate(all="ignore")
def _log_likelihood(
    family: Family,
    data: Observations,
    location: Array | float,
    sigma: Array | float,
    share: Array | None = None,
) -> Array:
    """The parameters may have a row for each of several points."""
    parameters = family.to_working((location, sigma), 0.0)

    def log_survival(time: Array) -> Array:
        own = np.where(time > 0, family.log_survival(parameters, Age(time, np.log(time))), 0.0)
        return np.asarray(own if share is None else np.log1p(share * np.expm1(own)))

    terms = log_survival(data.time)
    failing = family.log_density(parameters, Age(data.time, np.log(data.time)))
    if share is not None:
        failing = failing + np.log(share)
    if data.since is not None:
        before = log_survival(data.since)
        failing = np.where(
            np.isnan(data.since), failing, before + np.log(-np.expm1(terms - before))
        )
    terms = np.where(data.failed, failing, terms)
    if data.entry is not None:
        terms -= log_survival(data.entry)
    return np.asarray(terms @ data.units)
