"""Fit real data: `simstudy.fit`."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from simstudy.choices import (
    Acceleration,
    DistributionName,
    EstimatorName,
    IntervalName,
    RelationshipName,
)
from simstudy.errors import InputError
from simstudy.fitting import estimators
from simstudy.fitting.analysis import Request, analyse
from simstudy.fitting.observations import Reading, TableSource, read_observations
from simstudy.fitting.observed_test import ObservedTest, as_partial
from simstudy.fitting.result import Fit
from simstudy.inference.intervals import METHODS
from simstudy.lifetest.distributions.own import Distribution
from simstudy.lifetest.estimand_requests import KEYS, EstimandRequest
from simstudy.lifetest.families import family_of
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.lifetest.settings import SETTINGS
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import Setting, Table, choice, listed, number
from simstudy.study.spec import TOP_LEVEL
from simstudy.study.streams import replication_seeds

_Candidate = DistributionName | Distribution

RANKED = ("weibull", "lognormal", "loglogistic", "exponential")
_OPTIONS = SETTINGS | {
    "relationship": choice([*RELATIONSHIPS, "none"]),
    "use_stress": Setting(number(), "a finite number"),
    "quantiles": KEYS["probability"],
    "times": KEYS["time"],
    "intervals": choice(METHODS),
    "level": Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.95"),
    "resamples": TOP_LEVEL["resamples"],
    "seed": TOP_LEVEL["seed"],
}


def fit(
    data: TableSource,
    steps: TableSource | None = None,
    *,
    distribution: _Candidate | Sequence[_Candidate] | None = None,
    relationship: RelationshipName | None = None,
    acceleration: Acceleration | None = None,
    estimator: EstimatorName | Mapping[str, Any] | Callable[..., object] = "mle",
    use_stress: float | None = None,
    quantiles: float | Sequence[float] | None = None,
    times: float | Sequence[float] = (),
    intervals: IntervalName | Sequence[IntervalName] | None = None,
    level: float = 0.95,
    resamples: int = 1000,
    seed: int = 1,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a lifetime model to the data of a life test, by default by maximum likelihood.

    Parameters
    ----------
    data : path, open file, DataFrame or dict of columns
        A row for each unit, or for each set of identical units. A file may be CSV or xlsx.

        - ``time``: since the test began.
        - ``event``: 1 for a failure and 0 for a censored unit; or F and S, or true and false.
        - ``count``, optional: the units in the row.
        - ``stress``, in a constant-stress test.
        - ``profile``, if the units followed different steps.
    steps : path, open file, DataFrame or dict of columns, optional
        For a step-stress test, a row for each step: its ``end`` and its ``stress``, and optionally
        its ``start`` and ``profile``. A DataFrame of data may carry them in ``attrs["steps"]``.
    distribution : str, Distribution, or a list of them, optional
        "weibull", "lognormal", "loglogistic", "exponential", "generalized-exponential",
        "generalized-logistic", "linear-exponential", one of the catalogue such as "gamma", or your
        own. Of several, by default the first four, the one with the lowest AIC is reported.
    relationship : {"linear", "power", "arrhenius", "inverse-power", "none"}, optional
        How stress s gives x, in log T = alpha + beta x + sigma Z. By default x = s. "power" is log
        s, and "inverse-power" that less its mean over the tested stresses. "arrhenius" takes
        degrees Celsius, and beta is then in electronvolts. "none" pools the stresses.
    acceleration : {"time", "hazard"}, optional
        For a partially accelerated test at two stresses: fit a factor on time or on the hazard, in
        place of a relationship.
    estimator : str, mapping or callable, default "mle"
        Also "bias-corrected", "mps" (spacings), "ls" or "wls" (least squares); or an entry as under
        a study's `estimators`, such as ``{"method": "bayes", "prior": {...}}``; or a function of
        the data. The last two need one `distribution`. Several are still ranked by the MLE's AIC.
    use_stress : float, optional
        The stress at which life is predicted. With `acceleration`, it is by default the lower one.
    quantiles : float or sequence of float, optional
        The shares failed whose times are predicted, beside the mean life; by default 0.1 and 0.5.
    times : float or sequence of float, optional
        The times at which reliability is predicted.
    intervals : str or sequence of str, optional
        Any of "wald", "wald-log", "wald-expected", "percentile", "percentile-shortest",
        "bootstrap-t", "bootstrap-t-log", "bootstrap-t-shortest", "bca", "profile",
        "profile-calibrated", "exact", "credible", "hpd" and "own". By default, all but "exact" that
        the estimator can give, that apply, and that are not slow for these data.
    level : float, default 0.95
        The confidence level of the intervals, and of the bands in plots.
    resamples : int, default 1000
        The size of the bootstrap, which reruns the test under the censoring that the data show.
    seed : int, default 1
        That of the bootstrap or the posterior. The same data, in any order, give the same result.
    columns : mapping of str to str, optional
        Your own names for the columns, such as ``{"time": "Hours"}``.
    sheet : str, optional
        The sheet of a workbook, if several have the columns.
    decimal : {".", ","}, optional
        The decimal mark, if the file's numbers leave it in doubt.
    encoding : str, optional
        That of a text file which is neither Unicode nor Windows-1252.

    Returns
    -------
    Fit
        With ``estimate``, ``se``, ``covariance``, ``loglik``, ``aic``, ``predictions``, ``ranking``
        and ``notes``. ``intervals`` has a row for each parameter or prediction and each method.
        Print it to see all. Its methods draw plots, and ``to_study`` simulates the same test.

    Raises
    ------
    InputError
        If a row cannot be read, or if there is no estimate: the likelihood has no finite maximum,
        say, or the posterior is improper.

    Examples
    --------
    >>> import simstudy
    >>> ovens = {
    ...     "time": [812, 1490, 1875, 2000, 240, 415, 690, 930, 1000],
    ...     "event": [1, 1, 1, 0, 1, 1, 1, 1, 0],
    ...     "count": [1, 1, 1, 5, 1, 2, 1, 1, 3],
    ...     "stress": [60, 60, 60, 60, 90, 90, 90, 90, 90],
    ... }
    >>> fit = simstudy.fit(
    ...     ovens,
    ...     distribution="weibull",
    ...     relationship="arrhenius",
    ...     use_stress=25,
    ...     intervals="wald",
    ... )
    >>> fit.estimate.round(3).to_dict()
    {'alpha': -5.534, 'beta': 0.389, 'sigma': 0.506}
    >>> print(round(fit.predictions.loc["B10", "estimate"], -2))  # hours, at 25 degrees
    4700.0
    """
    candidates = _each("distribution", RANKED if distribution is None else distribution)
    if not candidates:
        raise InputError("distribution is an empty list. Name one, or leave it out.")
    chosen = estimators.Choice.parse(estimator)
    if chosen.needs_one_distribution and len(candidates) > 1:
        raise InputError(
            f"The estimator {chosen.name} is for the parameters of one distribution. Name it."
        )
    given = {"relationship": relationship, "acceleration": acceleration, "use_stress": use_stress}
    options = {name: _parse(name, value) for name, value in given.items() if value is not None}
    stress = StressModel(**options)
    asked = None if intervals is None else _each("intervals", intervals)
    level, resamples = _parse("level", level), _parse("resamples", resamples)
    seeds = replication_seeds(_parse("seed", seed), {}, {}, 0, 1)
    if steps is None and isinstance(data, pd.DataFrame):
        steps = data.attrs.get("steps")
    reading = read_observations(
        data,
        steps,
        columns or {},
        relationship=options.get("relationship"),
        whole_line=all(family_of(c).whole_line for c in candidates),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    observed = _observed_test(reading, steps is not None, stress, quantiles, times)
    return analyse(
        observed, Request(candidates, chosen, asked, level, resamples, seeds), reading.notes
    )


def _parse(name: str, value: object) -> Any:
    return _OPTIONS[name].parse(name, value)


def _each(name: str, values: object) -> list[Any]:
    return list(dict.fromkeys(_parse(name, each) for each in listed(values)))


def _observed_test(
    reading: Reading, stepped: bool, given: StressModel, quantiles: object, times: object
) -> ObservedTest:
    """`given` has the options as they were given, before any default."""
    data, estimands = reading.observations, _estimands(quantiles, times)
    if given.relationship == "none":
        if stepped:
            raise InputError("Steps of stress need a relationship. Leave out one or the other.")
        given = dataclasses.replace(given, relationship=None)
    if not reading.has_stress:
        if options := given.to_cell():
            raise InputError(
                f"{min(options)} needs stresses, and the fit has none. Give --steps or a stress"
                " column (to name it, --column stress=NAME), or leave it out for a single sample."
            )
        return ObservedTest(data, "single-sample", given, estimands)
    if given.acceleration:
        if given.relationship:
            raise InputError("Give a relationship or an acceleration, not both.")
        kind = "partial-step" if stepped else "partial-constant"
        stress = StressModel(acceleration=given.acceleration)
        assert not isinstance(given.use_stress, Table)
        return ObservedTest(as_partial(data, given.use_stress), kind, stress, estimands)
    if given.use_stress is None:
        if quantiles is not None or _each("times", times):
            raise InputError("Quantiles and reliability hold at one stress. Give use_stress.")
        estimands = {}
    kind = "step-stress" if stepped else "constant-stress"
    stress = StressModel(given.relationship or "linear", given.use_stress)
    return ObservedTest(data, kind, stress, estimands)


def _estimands(quantiles: object, times: object) -> dict[str, EstimandRequest]:
    estimands = {
        f"B{100 * p:.12g}": EstimandRequest("quantile", p)
        for p in _each("quantiles", (0.1, 0.5) if quantiles is None else quantiles)
    }
    estimands["mean"] = EstimandRequest("mean")
    for time in _each("times", times):
        estimands[f"R({time:.12g})"] = EstimandRequest("reliability", time)
    return estimands
