"""Fit real data: `simstudy.fit`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.fitting import intervals as bounds
from simstudy.fitting.observations import Reading, read_observations
from simstudy.fitting.problem import Problem, as_partial
from simstudy.fitting.ranking import rank
from simstudy.fitting.result import Fit
from simstudy.inference.fits import Array
from simstudy.inference.methods import METHODS, shortfall
from simstudy.inference.replication import Analysis
from simstudy.lifetest.cells import law_for
from simstudy.lifetest.law import Law
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.lifetest.settings import ESTIMAND, SETTINGS
from simstudy.settings import Setting, choice, listed, number
from simstudy.study.grid import Cell
from simstudy.study.spec import TOP_LEVEL
from simstudy.study.streams import replication_seeds

RANKED = ("weibull", "lognormal", "loglogistic", "exponential")
_ROUNDING = 1e-8  # a smaller change in log life over the tested stresses is none
_OPTIONS = SETTINGS | {
    "relationship": choice([*RELATIONSHIPS, "none"]),
    "quantiles": ESTIMAND["probability"],
    "times": ESTIMAND["time"],
    "intervals": choice(METHODS),
    "level": Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.95"),
    "resamples": TOP_LEVEL["resamples"],
    "seed": TOP_LEVEL["seed"],
}


def fit(
    data: Any,
    steps: Any = None,
    *,
    distribution: Any = None,
    relationship: str | None = None,
    acceleration: str | None = None,
    use_stress: float | None = None,
    quantiles: float | Sequence[float] | None = None,
    times: float | Sequence[float] = (),
    intervals: str | Sequence[str] | None = None,
    level: float = 0.95,
    resamples: int = 1000,
    seed: int = 1,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a life test by maximum likelihood; see docs/fitting.md.

    `data` and `steps` are files or DataFrames. Of several distributions, by default four, the one
    with the lowest AIC is returned. `quantiles` (by default 0.1 and 0.5), the mean life and the
    reliability at `times` are predicted at `use_stress`. By default every interval that applies is
    computed.

    Raises InputError if a row cannot be read, or if the data cannot identify the model.
    """
    candidates = _each("distribution", RANKED if distribution is None else distribution)
    if not candidates:
        raise InputError("distribution is an empty list. Name one, or leave it out.")
    given = {"relationship": relationship, "acceleration": acceleration, "use_stress": use_stress}
    settings = {name: _parse(name, value) for name, value in given.items() if value is not None}
    asked = None if intervals is None else _each("intervals", intervals)
    level, resamples = _parse("level", level), _parse("resamples", resamples)
    seeds = replication_seeds(_parse("seed", seed), {}, {}, 0, 1)
    if steps is None and isinstance(data, pd.DataFrame):
        steps = data.attrs.get("steps")
    reading = read_observations(
        data,
        steps,
        columns or {},
        relationship=settings.get("relationship"),
        whole_line=all(law_for("single-sample", {}, c).distribution.whole_line for c in candidates),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    problem = _problem(reading, steps is not None, settings, quantiles, times)
    problem.check_identifiable()
    samples = problem.samples()
    best, ranking, unranked = rank(problem, samples, candidates)
    test = problem.test(best)
    methods, omissions = bounds.choose(problem, asked, test.law.distribution.compiled)
    analysis = Analysis(methods, [level], resamples)
    evidence = analysis.evidence(test, samples, seeds)
    results = analysis.results(evidence)
    names, size = test.law.parameters, len(test.law.parameters)
    found = pd.DataFrame({key: results[key][0] for key in ("estimate", "se")}, test.names)
    table = bounds.tabulate(results, test.names, methods)
    flags = test.at_bound(evidence.parameters)[0]
    notes = [
        *unranked,
        *_on_stress(problem, test.law, evidence.parameters[0]),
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
        *shortfall(methods, level, bounds.usable_resamples(results, resamples)),
        *bounds.remarks(results, table, resamples),
    ]
    return Fit(
        distribution=best,
        estimate=found["estimate"].iloc[:size],
        se=found["se"].iloc[:size],
        covariance=pd.DataFrame(evidence.fits.covariance[0], names, names),
        loglik=float(evidence.fits.loglik[0]),
        predictions=found.iloc[size:],
        intervals=table,
        level=level,
        ranking=ranking,
        notes=tuple(notes),
        _problem=problem,
    )


def _on_stress(problem: Problem, law: Law, estimate: Array) -> list[str]:
    """Notes on an effect of stress that has little behind it, or that has the unusual sign."""
    if not law.effect:
        return []
    notes, effect = [], estimate[law.parameters.index(law.effect)]
    if problem.only_failing is not None:
        notes.append(
            f"Every failure came at one stress, {problem.only_failing:g}, so {law.effect} rests on"
            " the time that units survived at the others, and on the distribution's shape. Trust"
            " only its profile interval. A study would count such a sample as not identifiable."
        )
    levels = problem.data.profiles.level
    if law.is_factor:
        finding = f"is longer at the other stress than in use: {law.effect} is below 1"
        lengthening = -np.log(effect)
    else:
        finding = f"rises with stress ({law.effect} = {effect:.3g})"
        lengthening = effect * (problem.x(levels.max()) - problem.x(levels.min()))
    if lengthening > _ROUNDING:
        notes.append(
            f"The fitted life {finding}, the reverse of an accelerated test. Check the stresses"
            f" and the interval of {law.effect} before you use a prediction."
        )
    return notes


def _parse(name: str, value: Any) -> Any:
    return _OPTIONS[name].parse(name, value)


def _each(name: str, values: Any) -> list[Any]:
    return list(dict.fromkeys(_parse(name, each) for each in listed(values)))


def _problem(
    reading: Reading, stepped: bool, settings: Cell, quantiles: Any, times: Any
) -> Problem:
    data, estimands = reading.observations, _estimands(quantiles, times)
    if settings.get("relationship") == "none":
        if stepped:
            raise InputError("Steps of stress need a relationship. Leave out one or the other.")
        settings = {name: value for name, value in settings.items() if name != "relationship"}
    if not reading.has_stress:
        if settings:
            raise InputError(
                f"{min(settings)} needs stresses, and the fit has none. Give --steps or a stress"
                " column (to name it, --column stress=NAME), or leave it out for a single sample."
            )
        return Problem(data, "single-sample", {}, estimands)
    if "acceleration" in settings:
        if "relationship" in settings:
            raise InputError("Give a relationship or an acceleration, not both.")
        design = "partial-step" if stepped else "partial-constant"
        data = as_partial(data, settings.get("use_stress"))
        return Problem(data, design, {"acceleration": settings["acceleration"]}, estimands)
    if "use_stress" not in settings:
        if quantiles is not None or _each("times", times):
            raise InputError("Quantiles and reliability hold at one stress. Give use_stress.")
        estimands = {}
    design = "step-stress" if stepped else "constant-stress"
    return Problem(data, design, {"relationship": "linear", **settings}, estimands)


def _estimands(quantiles: Any, times: Any) -> dict[str, Cell]:
    estimands: dict[str, Cell] = {
        f"B{100 * p:.12g}": {"function": "quantile", "probability": p}
        for p in _each("quantiles", (0.1, 0.5) if quantiles is None else quantiles)
    }
    estimands["mean"] = {"function": "mean"}
    for time in _each("times", times):
        estimands[f"R({time:.12g})"] = {"function": "reliability", "time": time}
    return estimands
