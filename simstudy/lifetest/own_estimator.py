"""A user's Python function as an estimator of a life test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.inference import delta
from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals import returned
from simstudy.inference.intervals.method import IntervalMethod
from simstudy.inference.intervals.returned import ReturnedValues
from simstudy.inference.parameters import Parameter
from simstudy.study.calls import FAILURES, Call
from simstudy.study.grid import Cell
from simstudy.study.returned import IllShapedError, check, read_returned, stored_message
from simstudy.variables import MESSAGE, MESSAGE_BYTES, Status

_FIELDS = ("estimate", "se", "lower", "upper")
_ITS_OWN_STREAM = 1  # as for the `analyse` of an own study


def call_of(key: str, function: object) -> Call:
    return Call.of(key, function, "data", "rng", "level")


def _is_a_distribution(parameters: Sequence[Parameter], values: Array) -> bool:
    return all(
        not np.isnan(x) and each.allows(x) for each, x in zip(parameters, values, strict=False)
    )


@dataclass(frozen=True, eq=False)
class OwnEstimator(Estimator):
    """If it returns every parameter, an estimand that it leaves out is computed from those."""

    name = "own"
    provides = ReturnedValues
    is_efficient = False

    call: Call
    names: tuple[str, ...]  # of the parameters, and then of the estimands
    levels: tuple[float, ...]
    cell: Cell = field(default_factory=dict)

    @property
    def diagnostics(self) -> frozenset[str]:
        return frozenset({MESSAGE})

    @property
    def further_fits(self) -> int:
        return 2000

    def interval(self, name: str) -> IntervalMethod[Any] | None:
        return returned.WALD if name == returned.WALD.name else super().interval(name)

    def estimate(self, fitted: FittedSamples) -> Estimation:
        count, size = len(fitted.seeds), len(fitted.experiment.parameters)
        values = np.full((len(_FIELDS), len(self.levels), count, len(self.names)), np.nan)
        status, messages = np.zeros(count, np.int8), np.zeros(count, f"S{MESSAGE_BYTES}")
        for row in range(count):
            try:
                values[:, :, row] = self._of_sample(fitted, row)
            except FAILURES as error:
                status[row] = Status.ESTIMATOR_FAILED
                messages[row] = stored_message(error, self.call.key)
        estimate, se, lower, upper = values[0, 0], values[1, 0], values[2], values[3]
        implied = delta.estimands(fitted.experiment.functions, estimate[:, :size])
        has_all = [_is_a_distribution(fitted.experiment.parameters, row) for row in estimate]
        estimate = np.where(np.isnan(estimate) & np.array(has_all)[:, None], implied, estimate)
        usable = np.flatnonzero(status == Status.OK)
        bounds = {
            level: (lower[k, usable], upper[k, usable]) for k, level in enumerate(self.levels)
        }
        basis = ReturnedValues(usable, estimate[usable], se[usable], bounds)
        return Estimation(estimate, se, status, basis, {MESSAGE: messages})

    def _of_sample(self, fitted: FittedSamples, row: int) -> Array:
        """(field, level, estimand)."""
        assert fitted.table_of is not None
        values = np.full((len(_FIELDS), len(self.levels), len(self.names)), np.nan)
        parameters = self.names[: len(fitted.experiment.parameters)]
        takes_level = "level" in self.call.supplied
        for k, level in enumerate(self.levels if takes_level else self.levels[:1]):
            stream = np.random.SeedSequence(
                fitted.seeds[row].tolist(), spawn_key=(_ITS_OWN_STREAM,)
            )
            given = {
                "data": fitted.table_of(row),
                "rng": np.random.default_rng(stream),
                "level": level,
            }
            found = read_returned(self.call(self.cell, {}, **given), parameters)
            self._check(found, takes_level)
            for kind, by_name in found.items():
                for name, value in by_name.items():
                    values[_FIELDS.index(kind), k, self.names.index(name)] = value
        return values

    def _check(self, found: dict[str, dict[str, float]], takes_level: bool) -> None:
        places: Mapping[str, int] = {name: i for i, name in enumerate(self.names)}
        if unknown := [name for name in found["estimate"] if name not in places]:
            raise IllShapedError(f"{unknown[0]} is not one of {', '.join(self.names)}")
        check(found, places)
        if "lower" in found and len(self.levels) > 1 and not takes_level:
            raise IllShapedError("bounds need an argument named level, as there are several levels")
