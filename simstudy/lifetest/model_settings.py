"""Read a cell's life model: its distributions, causes or samples, and what is shared or known."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import pydantic

from simstudy.errors import InputError
from simstudy.inference.parameters import Constraint
from simstudy.lifetest.distributions.base import Family
from simstudy.lifetest.families import DistributionSetting, Families
from simstudy.lifetest.limits import MOST_CAUSES
from simstudy.lifetest.models.composed import ComposedModel, Composition
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.models.simple import SimpleModel
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import (
    Setting,
    Table,
    listed,
    missing,
    plain,
    read_setting,
    several,
    show,
    table_of,
    whole,
)
from simstudy.study.grid import Cell

MOST_PARAMETERS = 16  # a kernel's size grows as their square

_CAUSES = Setting(
    whole(2, MOST_CAUSES)
    | several(Any, least=2, most=MOST_CAUSES)
    | table_of(Any, most=MOST_CAUSES),
    f"a number of causes from 2 to {MOST_CAUSES}, a list of their distributions, or a table of"
    " those by the causes' names",
)


@dataclass(frozen=True)
class _CausesSetting(Setting):
    families: Families = field(default_factory=Families)

    def parse(self, key: str, value: Any, *, hint: str = "") -> Any:
        causes = super().parse(key, value, hint=hint)
        if isinstance(causes, Table) and len(causes) < 2:
            raise InputError(f"{key} = {show(value)}: it must be {self.expected}.")
        if isinstance(causes, Table):
            return Table({name: self.families.parse(key, each) for name, each in causes.items()})
        if isinstance(causes, tuple):
            return tuple(self.families.parse(key, each) for each in causes)
        return causes


def _in_one_order(names: object) -> object:
    given = listed(names)
    return tuple(sorted(set(given))) if all(isinstance(each, str) for each in given) else names


def _names(*, affects_data: bool, meaning: str) -> Setting:
    kind = Annotated[tuple[str, ...], pydantic.BeforeValidator(_in_one_order)]
    return Setting(kind, "a list of the names of parameters", (), affects_data, meaning=meaning)


_SHARED = _names(
    affects_data=True, meaning="The parameters that the causes, or the two samples, have in common."
)
_KNOWN = _names(
    affects_data=False, meaning="The parameters that the fit holds at their true values."
)


def settings_for(families: Families) -> dict[str, Setting]:
    return {
        "distribution": DistributionSetting.of(
            families, meaning="The lifetime distribution from which samples are drawn."
        ),
        "distribution2": DistributionSetting.of(
            families, meaning="The second sample's distribution, if it differs from the first's."
        ),
        "fit_distribution": DistributionSetting.of(
            families,
            affects_data=False,
            meaning="The distribution that is fitted, if it is not the true one.",
        ),
        "causes": _CausesSetting(
            _CAUSES.kind,
            _CAUSES.expected,
            families=families,
            meaning="Independent causes of failure, which compete for each unit.",
        ),
        "shared": _SHARED,
        "known": _KNOWN,
    }


_SETTINGS = settings_for(Families())


def distributions_in(written: Mapping[str, Sequence[object]]) -> list[object]:
    """The values that may name one, in settings that have not been checked."""
    found = [
        value
        for key in ("distribution", "distribution2", "fit_distribution")
        for value in written.get(key, ())
    ]
    for causes in map(plain, written.get("causes", ())):
        if isinstance(causes, Mapping | tuple):
            found += causes.values() if isinstance(causes, Mapping) else causes
    return found


def labels_of(causes: object) -> list[str]:
    """What is added to the names of each cause's parameters."""
    if isinstance(causes, Mapping):
        return [str(name) for name in causes]
    count = len(causes) if isinstance(causes, tuple) else causes
    return [str(i + 1) for i in range(min(count, MOST_CAUSES))] if isinstance(count, int) else []


def parts_of(cell: Cell, has_two_samples: bool) -> dict[str, str]:
    """The distribution of each cause or sample, by its label. A single one has no label."""
    causes = cell.get("causes")
    if isinstance(causes, Table | tuple):
        if "distribution" in cell:
            raise InputError("causes names each cause's distribution, so remove distribution.")
        names = causes.values() if isinstance(causes, Table) else causes
        return dict(zip(labels_of(causes), names, strict=True))
    distribution = read_setting(cell, _SETTINGS, "distribution")
    if has_two_samples:
        return {"1": distribution, "2": cell.get("distribution2", distribution)}
    return dict.fromkeys(labels_of(causes) or [""], distribution)


@functools.lru_cache(maxsize=256)
def simple_model(name: str, family: Family, stress: StressModel) -> SimpleModel:
    model = _shared(SimpleModel(family, stress.effect))
    for slope in model.effect.slopes:
        if slope in family.names:
            raise InputError(
                f"In this test {slope} is the effect of stress, so {name} cannot have a"
                " parameter of that name. Rename it."
            )
    if stress.stress_on:
        _check_stress_on(name, family, stress.stress_on)
    return model


@functools.lru_cache(maxsize=256)
def _shared(model: SimpleModel) -> SimpleModel:
    """The first that was equal to it, which has worked out its properties already."""
    return model


def joined_model(
    parts: Mapping[str, SimpleModel],
    shared: tuple[str, ...],
    known: tuple[str, ...],
    cell: Cell,
    *,
    are_samples: bool,
) -> LifeModel:
    """A name under `known` that the model lacks is passed over, since another cell may have it."""
    if len(parts) == 1 and not shared and not known:
        return parts[""]
    composition = _composition(tuple(parts.values()), tuple(parts), shared, known, are_samples)
    if len(parts) == 1 and not composition.known:
        return parts[""]
    for name in composition.known:
        if name not in cell:
            raise missing(name, Constraint.REAL.setting)
    return ComposedModel.of(composition, cell)


@functools.lru_cache(maxsize=256)
def _composition(
    parts: tuple[SimpleModel, ...],
    labels: tuple[str, ...],
    shared: tuple[str, ...],
    known: tuple[str, ...],
    are_samples: bool,
) -> Composition:
    for name in shared:
        _check_shared(name, parts)
    if len(parts) > 1 and not are_samples and any(part.whole_line for part in parts):
        raise InputError(
            "A cause cannot act before the test begins, so its lives must be positive."
        )
    whole = Composition(parts, labels, shared, are_samples=are_samples)
    names = [whole.name_in(i, name) for i, part in enumerate(parts) for name in part.names]
    if clashes := [name for name in names if names.count(name) > 1 and name not in shared]:
        raise InputError(f"Two parameters would be called {clashes[0]}. Rename a cause.")
    composition = Composition(
        parts, labels, shared, tuple(name for name in known if name in names), are_samples
    )
    if not composition.parameters:
        raise InputError(f"With known = {show(known)} there is nothing left to estimate.")
    if len(composition.parameters) > MOST_PARAMETERS:
        raise InputError(
            f"The model has {len(composition.parameters)} parameters, and the limit is"
            f" {MOST_PARAMETERS}. Share some between its causes."
        )
    return composition


def _check_shared(name: str, parts: Sequence[SimpleModel]) -> None:
    if len(parts) == 1:
        raise InputError("shared needs causes, or two samples, to share between. Remove it.")
    found = [each for part in parts for each in part.parameters if each.name == name]
    if len(found) < 2:
        names = dict.fromkeys(each for part in parts for each in part.names)
        raise InputError(
            f"shared names {name}, which is no parameter of two of the distributions. They have"
            f" {', '.join(names)}."
        )
    if len({each.constraint for each in found}) > 1:
        raise InputError(f"{name} cannot be shared: its range differs between the distributions.")


def _check_stress_on(name: str, family: Family, chosen: str) -> None:
    if chosen not in family.names:
        raise InputError(
            f"stress_on = {show(chosen)}, but {name} has the parameters {', '.join(family.names)}."
        )
    parameter = family.parameters[family.names.index(chosen)]
    if parameter.is_logarithm:
        raise InputError(
            f"{chosen} is the logarithm of a scale, which stress multiplies by exp(beta x) as it"
            " is. Remove stress_on."
        )
    if parameter.is_proportion:
        raise InputError(f"{chosen} must stay below 1, so stress cannot multiply it.")
