"""From the options of `fit` to the model, and to what is asked of it."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.fitting.observations import Observations
from simstudy.fitting.observed_test import ObservedTest, as_partial, cause_labels
from simstudy.fitting.reading.data import Reading
from simstudy.fitting.reading.options import LAYOUTS
from simstudy.fitting.reading.stresses import short_name
from simstudy.inference.intervals import METHODS
from simstudy.lifetest import censoring
from simstudy.lifetest.estimand_requests import KEYS, EstimandRequest
from simstudy.lifetest.limits import MOST_STRESSES
from simstudy.lifetest.relationships import ARRHENIUS, RELATIONSHIPS
from simstudy.lifetest.settings import SETTINGS
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import Setting, Table, choice, listed, number, show
from simstudy.study.grid import Cell
from simstudy.study.spec import TOP_LEVEL
from simstudy.tabular.clock import DATE_ORDERS

_OPTIONS = SETTINGS | {
    "relationship": choice([*RELATIONSHIPS, "none"]),
    "use_stress": Setting(number(), "a finite number"),
    "quantiles": KEYS["probability"],
    "times": KEYS["time"],
    "intervals": choice(METHODS),
    "level": Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.95"),
    "one_sided": choice(["lower", "upper"]),
    "resamples": TOP_LEVEL["resamples"],
    "seed": TOP_LEVEL["seed"],
    "layout": choice(LAYOUTS),
    "date_order": choice(DATE_ORDERS),
}

_RELATIONSHIP = choice(RELATIONSHIPS)


def parse(name: str, value: object) -> Any:
    return _OPTIONS[name].parse(name, value)


def parse_optional(name: str, value: object) -> Any:
    return None if value is None else parse(name, value)


def parse_each(name: str, values: object) -> list[Any]:
    return list(dict.fromkeys(parse(name, each) for each in listed(values)))


def relationships_by_column(relationship: object) -> dict[str, str | None]:
    """If no column is named, its key is empty."""
    if not isinstance(relationship, Mapping):
        return {"": parse_optional("relationship", relationship)}
    names = [short_name(str(column)) for column in relationship]
    if not 1 <= len(names) <= MOST_STRESSES or len(set(names)) < len(names) or not all(names):
        raise InputError(
            f"relationship = {show(relationship)}: name from 1 to {MOST_STRESSES} columns, which"
            " differ in more than their units."
        )
    return {
        str(column): _RELATIONSHIP.parse(f"relationship.{column}", name)
        for column, name in relationship.items()
    }


def stress_model(
    relationships: Mapping[str, str | None], use_stress: object, acceleration: object
) -> StressModel:
    """With the options as they were given, before any default."""
    acceleration = parse_optional("acceleration", acceleration)
    if "" in relationships:
        if isinstance(use_stress, Mapping):
            raise InputError("use_stress names its stresses, so relationship must name them too.")
        return StressModel(
            relationships[""], parse_optional("use_stress", use_stress), acceleration
        )
    named = Table({short_name(column): name for column, name in relationships.items()})
    if use_stress is None:
        return StressModel(named, None, acceleration)
    if not isinstance(use_stress, Mapping) and len(named) == 1:
        use_stress = dict.fromkeys(named, use_stress)
    if not isinstance(use_stress, Mapping) or sorted(
        short_name(str(key)) for key in use_stress
    ) != sorted(named):
        example = " ".join(f"--use-stress {name}=VALUE" for name in named)
        raise InputError(
            f"use_stress needs a value for each stress, as in {example} (in Python, a dict)."
        )
    use = Table(
        {
            short_name(str(column)): parse("use_stress", value)
            for column, value in use_stress.items()
        }
    )
    return StressModel(named, use, acceleration)


def censoring_settings(given: object) -> Cell | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given or not set(given) <= set(censoring.SETTINGS):
        raise InputError(
            f"censoring = {show(given)}: it takes a spec's settings of censoring, which are"
            f" {', '.join(censoring.SETTINGS)}."
        )
    return {
        name: censoring.SETTINGS[name].parse(f"censoring.{name}", value)
        for name, value in given.items()
    }


def observed_test(
    reading: Reading, stepped: bool, given: StressModel, quantiles: object, times: object
) -> ObservedTest:
    data, relationship = reading.observations, given.relationship
    estimands = _estimands(quantiles, times, data)
    if relationship == "none":
        if stepped:
            raise InputError("Steps of stress need a relationship. Leave out one or the other.")
        relationship = None
    if not reading.has_stress:
        if options := StressModel(relationship, given.use_stress, given.acceleration).to_cell():
            raise InputError(
                f"{min(options)} needs stresses, and the fit has none. Give --steps or a stress"
                " column (to name it, --column stress=NAME), or leave it out for a single sample."
            )
        return ObservedTest(data, "single-sample", StressModel(), estimands)
    if data.profiles.are_ramps and (given.names or (given.acceleration and not relationship)):
        raise InputError("A ramp raises one stress, so it needs one relationship, such as power.")
    if given.acceleration and not relationship:
        kind = "partial-step" if stepped else "partial-constant"
        stress = StressModel(acceleration=given.acceleration)
        assert not isinstance(given.use_stress, Table)
        return ObservedTest(as_partial(data, given.use_stress), kind, stress, estimands)
    if given.acceleration == "time":
        raise InputError(
            "Give a relationship or an acceleration, not both. A relationship acts on time as it"
            " is."
        )
    if given.use_stress is None:
        if quantiles is not None or parse_each("times", times):
            raise InputError("Quantiles and reliability hold at one stress. Give use_stress.")
        estimands = {}
    if data.profiles.are_ramps:
        kind = "ramp-stress"
    else:
        kind = "step-stress" if stepped else "constant-stress"
    stress = StressModel(
        relationship or "linear", given.use_stress, given.acceleration, unit=reading.unit
    )
    return ObservedTest(data, kind, stress, estimands)


def check_unit(unit: str | None, relationships: Mapping[str, str | None]) -> None:
    if unit and ARRHENIUS not in relationships.values():
        raise InputError(
            f"unit is that of the temperatures in an {ARRHENIUS} relationship, and the fit has"
            " none."
        )


def _estimands(quantiles: object, times: object, data: Observations) -> dict[str, EstimandRequest]:
    """Those of the whole unit, and then those of each cause as if it acted alone."""
    wanted = {
        f"B{100 * p:.12g}": ("quantile", p)
        for p in parse_each("quantiles", (0.1, 0.5) if quantiles is None else quantiles)
    }
    wanted["mean"] = "mean", 0.0
    wanted |= {f"R({time:.12g})": ("reliability", time) for time in parse_each("times", times)}
    estimands = {name: EstimandRequest(*each) for name, each in wanted.items()}
    for label in filter(None, cause_labels(data)):
        estimands |= {
            f"{name}_{label}": EstimandRequest(*each, part=label) for name, each in wanted.items()
        }
    return estimands
