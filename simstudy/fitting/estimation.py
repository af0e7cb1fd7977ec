"""Fit real data: `simstudy.fit`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.choices import Acceleration, DistributionName, IntervalName, RelationshipName
from simstudy.errors import InputError
from simstudy.fitting import intervals as bounds
from simstudy.fitting.observations import Reading, TableSource, read_observations
from simstudy.fitting.observed_test import ObservedTest, as_partial
from simstudy.fitting.ranking import rank
from simstudy.fitting.result import Fit
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.lifetest.distributions.own import Distribution
from simstudy.lifetest.estimand_requests import KEYS, EstimandRequest
from simstudy.lifetest.families import family_of
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.lifetest.settings import SETTINGS
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import Setting, Table, choice, listed, number
from simstudy.study.spec import TOP_LEVEL
from simstudy.study.streams import replication_seeds

_Candidate = DistributionName | Distribution

RANKED = ("weibull", "lognormal", "loglogistic", "exponential")
_ROUNDING = 1e-8  # a smaller change in log life over the tested stresses is none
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
    """Fit a lifetime model to the data of a life test, by maximum likelihood.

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
    use_stress : float, optional
        The stress at which life is predicted. With `acceleration`, it is by default the lower one.
    quantiles : float or sequence of float, optional
        The shares failed whose times are predicted, beside the mean life; by default 0.1 and 0.5.
    times : float or sequence of float, optional
        The times at which reliability is predicted.
    intervals : str or sequence of str, optional
        Any of "wald", "wald-log", "wald-expected", "percentile", "percentile-shortest",
        "bootstrap-t", "bootstrap-t-log", "bootstrap-t-shortest", "bca", "profile" and
        "profile-calibrated". By default, all that apply and are not slow for these data.
    level : float, default 0.95
        The confidence level of the intervals, and of the bands in plots.
    resamples : int, default 1000
        The size of the bootstrap, which reruns the test under the censoring that the data show.
    seed : int, default 1
        The bootstrap's. The same data, in any order, give the same intervals.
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
        If a row cannot be read, or if the likelihood has no finite maximum.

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
    observed.check_identifiable()
    samples = observed.samples()
    best, ranking, unranked = rank(observed, samples, candidates)
    test = observed.test(best)
    methods, omissions = bounds.choose(observed, asked, not test.model.is_numerical)
    inference = Inference(methods, [level], resamples)
    fitted = inference.fitted(test, samples, seeds)
    results = inference.results(fitted)
    names, size = test.model.names, len(test.model.parameters)
    found = pd.DataFrame({key: results[key][0] for key in ("estimate", "se")}, test.names)
    table = bounds.tabulate(results, test.names, methods)
    flags = test.at_bound(fitted.mle.parameters)[0]
    notes = [
        *unranked,
        *_on_stress(observed, observed.model(best), fitted.mle.parameters[0]),
        *reading.notes,
        *(
            f"{name} is at its bound, 0, where standard errors mislead."
            for name in found.index[flags == 1]
        ),
        *(
            f"{name} is infinite under the fitted model."
            for name in found.index[np.isinf(found["estimate"])]
        ),
        *omissions,
        *resample_warnings(inference.methods, level, bounds.usable_resamples(results, resamples)),
        *bounds.remarks(results, table, resamples),
    ]
    return Fit(
        distribution=best,
        estimate=found["estimate"].iloc[:size],
        se=found["se"].iloc[:size],
        covariance=pd.DataFrame(fitted.fits.covariance[0], names, names),
        loglik=float(fitted.fits.loglik[0]),
        predictions=found.iloc[size:],
        intervals=table,
        level=level,
        ranking=ranking,
        notes=tuple(notes),
        _observed=observed,
    )


def _on_stress(observed: ObservedTest, model: SimpleModel, estimate: Array) -> list[str]:
    """Notes on an effect of stress that has little behind it, or that has the unusual sign."""
    if not model.slope_count:
        return []
    (name,), notes = model.effect.slopes, []
    effect = estimate[model.names.index(name)]
    if observed.only_failing is not None:
        notes.append(
            f"Every failure came at one stress, {observed.only_failing:g}, so {name} rests on"
            " the time that units survived at the others, and on the distribution's shape. Trust"
            " only its profile interval. A study would count such a sample as not identifiable."
        )
    levels = observed.data.profiles.level
    if model.effect.as_factors:
        finding = f"is longer at the other stress than in use: {name} is below 1"
        lengthening = -np.log(effect)
    else:
        finding = f"rises with stress ({name} = {effect:.3g})"
        (highest,), (lowest,) = map(observed.scale.x_at, (levels.max(), levels.min()))
        lengthening = effect * (highest - lowest)
    if lengthening > _ROUNDING:
        notes.append(
            f"The fitted life {finding}, the reverse of an accelerated test. Check the stresses"
            f" and the interval of {name} before you use a prediction."
        )
    return notes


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
