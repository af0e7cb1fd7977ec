"""From a test that has been read to its `Fit`: estimates, intervals and notes."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.fitting import cautions, effort, estimators
from simstudy.fitting import intervals as bounds
from simstudy.fitting.curves import Curves
from simstudy.fitting.numbers import Numbers
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.ranking import Ranking, rank, suited
from simstudy.fitting.reading.data import Reading
from simstudy.fitting.result import Fit
from simstudy.inference.estimators.bayes import Bayes
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.lifetest import pivots
from simstudy.lifetest.estimator_checks import check_applies
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.own_estimator import OwnEstimator


class Request(NamedTuple):
    candidates: list[str]
    estimator: estimators.Choice
    intervals: list[str] | None  # None for the usual ones
    level: float
    one_sided: str | None
    resamples: int
    seeds: Array


def analyse(observed: ObservedTest, request: Request, reading: Reading) -> Fit:
    candidates, chosen, asked, _, one_sided, resamples, seeds = request
    level = bounds.two_sided_level(request.level, one_sided)
    candidates, unsuited = suited(observed, candidates)
    on_unit = cautions.on_unit(observed)
    if not chosen.needs_one_distribution:
        if not observed.data.failed.any():
            return _without_failures(
                observed, request._replace(candidates=candidates), reading, on_unit
            )
        observed.check_identifiable()
    samples = observed.samples()
    ranking = rank(observed, samples, candidates, needs_mle=chosen.is_mle or len(candidates) > 1)
    is_bare = chosen.is_mle and asked is not None and not any(METHODS[m].needs_plan for m in asked)
    test = observed.test(
        ranking.best, with_plan=not is_bare or observed.given_censoring is not None
    )
    estimator = chosen.estimator(observed, test, level)
    methods, omissions = bounds.choose(
        observed, estimator, asked, not test.model.is_numerical, bool(one_sided)
    )
    inference = Inference(methods, [level], resamples, estimator)
    check_applies(inference, test)
    fitted = dataclasses.replace(
        inference.fitted(test, samples, seeds, lambda _: estimators.table_of(observed)),
        known_fits=ranking.fits,
    )
    cost = inference.cost_in_fits(len(observed.data.time))
    with effort.quickest(observed, test, cost, ranking.fits):
        results = inference.results(fitted)
        estimators.check_estimate(chosen, test, results)
        estimate, se = results["estimate"][0], results["se"][0]
        parameters = estimate[: len(test.parameters)]
        covariance = estimators.covariance_of(estimator, fitted, se)
        marginals = estimators.marginals_of(estimator, fitted, test)
        if chosen.is_mle:
            loglik = fitted.fits.loglik[0]
        else:
            loglik = test.likelihoods(samples, 1).at(np.zeros(1, int), parameters[None, :, None])[
                0, 0
            ]

    ends = bounds.Bounds.of(results, test.names, methods)
    if asked is None and isinstance(estimator, OwnEstimator):
        ends = ends.complete()  # without what it did not return
    curves = Curves(observed, ranking.best, parameters, covariance, request.level)
    usable = bounds.usable_resamples(results, resamples)
    notes = [
        *on_unit,
        *ranking.notes,
        *cautions.on_stress(curves, chosen.is_mle),
        *cautions.on_stopped_failing(curves, float(loglik) if chosen.is_mle else None),
        *cautions.on_extrapolation(observed, dict(zip(test.names, estimate, strict=True))),
        *reading.notes,
        *unsuited,
        *(
            estimators.bayes_notes(estimator, test, results)
            if isinstance(estimator, Bayes)
            else _on_extremes(test, estimate)
        ),
        *omissions,
        *resample_warnings(inference.methods, level, usable),
        *bounds.remarks(results, ends, one_sided, resamples),
    ]
    if one_sided:
        ends = ends.with_one_side(one_sided, dict(zip(test.names, test.links, strict=True)))
    return Fit(
        distribution=ranking.best,
        loglik=float(loglik),
        level=request.level,
        one_sided=one_sided,
        notes=tuple(notes),
        _numbers=Numbers(test.names, estimate, se, covariance, ends, ranking),
        _observed=observed,
        _reading=reading,
        _chosen=chosen,
        _marginals=marginals,
    )


def _without_failures(
    observed: ObservedTest, request: Request, reading: Reading, notes: list[str]
) -> Fit:
    """With one unknown parameter, life is too short if all units would hardly have survived."""
    units = f"{observed.data.units.sum():,.0f}"
    distribution, *others = request.candidates
    has_one_parameter = len(observed.model(distribution).parameters) == 1
    # A bound rests wholly on the distribution, so that must have been chosen.
    if others or not has_one_parameter or not request.estimator.is_mle:
        raise InputError(
            f"None of the {units} units failed, so no life distribution can be estimated: the data"
            " show only that life tends to exceed the test. Check the event column (1 is a"
            " failure)."
            " For a lower bound on life, name one distribution and give all of its parameters but"
            " the scale, as in --distribution exponential, or --distribution weibull --known"
            " shape=2; under stress, add the slope, as in --known beta=0.7."
        )
    if request.one_sided == "upper":
        raise InputError(f"None of the {units} units failed, so life has no upper bound.")
    test = observed.test(distribution)
    with effort.quickest(observed, test), np.errstate(all="ignore"):
        linked = pivots.without_failures(test.likelihoods(observed.samples(), 1), request.level)[0]
        ends = [np.sort(link.invert(each)) for link, each in zip(test.links, linked, strict=True)]
    exact = bounds.Bounds([(name, "exact") for name in test.names], *np.transpose(ends))
    unknown, ranking = np.full(len(test.names), np.nan), Ranking.of_one(distribution, parameters=1)
    note = (
        f"None of the {units} units failed, so there is no estimate, only a one-sided"
        f" {100 * request.level:g}% bound: at that bound, the chance of no failure is"
        f" {100 * (1 - request.level):g}%. It rests on the distribution and the known values."
    )
    return Fit(
        distribution=ranking.best,
        loglik=np.nan,
        level=request.level,
        one_sided="lower",
        notes=(*notes, note, *reading.notes),
        _numbers=Numbers(test.names, unknown, unknown, np.full((1, 1), np.nan), exact, ranking),
        _observed=observed,
        _reading=reading,
        _chosen=request.estimator,
        _marginals={},
    )


def _on_extremes(test: LifeTest, estimate: Array) -> list[str]:
    at_bound = itertools.compress(test.names, test.at_bound(estimate[None])[0] == 1)
    infinite = itertools.compress(test.names, np.isinf(estimate))
    return [
        *(f"{name} is at its bound, 0, where standard errors mislead." for name in at_bound),
        *(f"{name} is infinite under the fitted model." for name in infinite),
    ]
