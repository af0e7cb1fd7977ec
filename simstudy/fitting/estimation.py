"""Fit real data: `simstudy.fit`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from simstudy.arrays import Array
from simstudy.choices import (
    Acceleration,
    DateOrder,
    DistributionName,
    EstimatorName,
    IntervalName,
    Layout,
    RelationshipName,
    TemperatureUnit,
)
from simstudy.errors import InputError
from simstudy.fitting import estimators, questions
from simstudy.fitting.analysis import Request, analyse
from simstudy.fitting.known import KnownValues
from simstudy.fitting.questions import parse, parse_each, parse_optional
from simstudy.fitting.reading.data import TableSource, read_observations
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.result import Fit
from simstudy.lifetest.distributions.own import Distribution
from simstudy.lifetest.families import family_of
from simstudy.settings import listed
from simstudy.study.streams import replication_seeds

_Candidate = DistributionName | Distribution

RANKED = ("weibull", "lognormal", "loglogistic", "exponential")


def fit(
    data: TableSource,
    steps: TableSource | None = None,
    *,
    distribution: _Candidate | Sequence[_Candidate] | None = None,
    relationship: RelationshipName | Mapping[str, RelationshipName] | None = None,
    acceleration: Acceleration | None = None,
    estimator: EstimatorName | Mapping[str, Any] | Callable[..., object] = "mle",
    known: Mapping[str, float] | None = None,
    shared: str | Sequence[str] = (),
    use_stress: float | Mapping[str, float] | None = None,
    unit: TemperatureUnit | None = None,
    quantiles: float | Sequence[float] | None = None,
    times: float | Sequence[float] = (),
    intervals: IntervalName | Sequence[IntervalName] | None = None,
    level: float = 0.95,
    one_sided: Literal["lower", "upper"] | None = None,
    resamples: int = 1000,
    seed: int = 1,
    censoring: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    failed: str | float | None = None,
    ignore: str | Sequence[str] = (),
    layout: Layout | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a lifetime model to the data of a life test, by default by maximum likelihood.

    Parameters
    ----------
    data : path, open file, DataFrame or dict of columns
        A row for each unit, or for each set of identical units. A file may be CSV or xlsx, and a
        frame may be of pandas, polars or Arrow.

        - ``time``: since the test began.
        - ``event``: 1 for a failure and 0 for a censored unit; or F and S, or true and false.
        - ``count``, optional: the units in the row.
        - ``stress``, in a constant-stress test.
        - ``rate``, if stress rose on ramps from 0.
        - ``profile``, if the units followed different steps.
        - ``last_inspected``, if a failure came between then and ``time``.
        - ``entry``, the age at which a unit came under observation.
        - ``cause``, if there are several ways to fail.
    steps : path, open file, DataFrame or dict of columns, optional
        For a step-stress test, a row for each step: its ``end`` and its ``stress``, and optionally
        its ``start`` and ``profile``. A DataFrame of data may carry them in ``attrs["steps"]``.
    distribution : str, Distribution, or a list of them, optional
        "weibull", "lognormal", "loglogistic", "exponential", "generalized-exponential",
        "generalized-logistic", "linear-exponential", one of the catalogue such as "gamma", or your
        own. Of several, by default the first four, the one with the lowest AIC is reported.
    relationship : {"linear", "power", "arrhenius", "inverse-power", "none"} or mapping, optional
        How stress s gives x, in log T = alpha + beta x + sigma Z. By default x = s. "power" is log
        s, and "inverse-power" that less its mean over the tested stresses. "arrhenius" takes
        temperatures, and beta is then in electronvolts. "none" pools the stresses. For several
        stresses, map each column to its relationship.
    acceleration : {"time", "hazard"}, optional
        For a partially accelerated test at two stresses: fit a factor on time or on the hazard, in
        place of a relationship. With a relationship, "hazard" makes stress act on the hazard.
    known : mapping of str to float, optional
        Parameters that are not estimated, such as ``{"beta": 0.7}``. The Weibull's ``shape`` and
        the ``activation_energy`` may be given by those names.
    shared : str or sequence of str, optional
        Parameters that all the causes have in common.
    estimator : str, mapping or callable, default "mle"
        Also "bias-corrected", "mps" (spacings), "ls" or "wls" (least squares); or an entry as under
        a study's `estimators`, such as ``{"method": "bayes", "prior": {...}}``; or a function of
        the data. The last two need one `distribution`. Several are still ranked by the MLE's AIC.
    use_stress : float or mapping, optional
        The stress at which life is predicted. With `acceleration`, it is by default the lower one.
    unit : {"celsius", "kelvin", "fahrenheit"}, optional
        Of the temperatures, `use_stress` among them. By default that in the header, or Celsius.
    quantiles : float or sequence of float, optional
        The shares failed whose times are predicted, beside the mean life; by default 0.1 and 0.5.
    times : float or sequence of float, optional
        The times at which reliability is predicted.
    intervals : str or sequence of str, optional
        Any of "wald", "wald-log", "wald-expected", "percentile", "percentile-shortest",
        "bootstrap-t", "bootstrap-t-log", "bootstrap-t-shortest", "bca", "profile",
        "profile-calibrated", "exact", "credible", "hpd" and "own". By default, all but "exact" that
        the estimator can give, that apply, and that are not slow for these data, with "profile"
        first.
    level : float, default 0.95
        The confidence level of the intervals, and of the bands in plots.
    one_sided : {"lower", "upper"}, optional
        Give only that bound, at the `level`.
    resamples : int, default 1000
        The size of the bootstrap, which reruns the test under the censoring that the data show.
    seed : int, default 1
        That of the bootstrap or the posterior. The same data, in any order, give the same result.
    censoring : mapping, optional
        A spec's settings, such as ``{"m": 10, "tau": 500}``, in place of the inferred plan.
    columns : mapping of str to str, optional
        Your own names for the columns, such as ``{"time": "Hours"}``.
    failed : str or number, optional
        The event column's code for a failure, if that is in doubt.
    ignore : str or sequence of str, optional
        Columns to leave out, though they look as if they matter.
    layout : {"units", "readouts", "cumulative", "new-failures", "one-shot", "wide"}, optional
        What a row is, if that is in doubt: units; an inspection, with the units left and their new
        failures, with those that began and all failures so far, or with those that began and the
        new failures; units that had only that inspection; or times in a column for each stress.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 03/04/2024, if none of them shows it.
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
    candidates = parse_each("distribution", RANKED if distribution is None else distribution)
    if not candidates:
        raise InputError("distribution is an empty list. Name one, or leave it out.")
    chosen = estimators.Choice.parse(estimator)
    if chosen.needs_one_distribution and len(candidates) > 1:
        raise InputError(
            f"The estimator {chosen.name} is for the parameters of one distribution. Name it."
        )
    relationships = questions.relationships_by_column(relationship)
    stress = questions.stress_model(relationships, use_stress, acceleration)
    request = Request(
        candidates,
        chosen,
        None if intervals is None else parse_each("intervals", intervals),
        parse("level", level),
        parse_optional("one_sided", one_sided),
        parse("resamples", resamples),
        _seeds_from(parse("seed", seed)).copy(),
    )
    options = ReadingOptions(
        columns=columns or {},
        relationships=relationships,
        ignore=tuple(map(str, listed(ignore))),
        failed=None if failed is None else str(failed),
        unit=parse_optional("unit", unit),
        layout=parse_optional("layout", layout),
        date_order=parse_optional("date_order", date_order),
        whole_line=all(family_of(c).whole_line for c in candidates),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    questions.check_unit(options.unit, relationships)
    if steps is None and isinstance(data, pd.DataFrame):
        steps = data.attrs.get("steps")
    reading = read_observations(data, steps, options)
    observed = dataclasses.replace(
        questions.observed_test(reading, steps is not None, stress, quantiles, times),
        known=KnownValues.parse(known),
        shared=parse("shared", shared),
        given_censoring=questions.censoring_settings(censoring),
    )
    return analyse(observed, request, reading)


@functools.lru_cache(maxsize=1)
def _seeds_from(seed: int) -> Array:
    return replication_seeds(seed, {}, {}, 0, 1)
