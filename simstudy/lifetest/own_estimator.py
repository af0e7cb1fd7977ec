"""A user's Python function as an estimator of a life test."""

from collections.abc import Sequence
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
from simstudy.isolation.watch import ANALYSING, Watch, watched
from simstudy.study.calls import FAILURES, Call
from simstudy.study.collecting import Collection
from simstudy.study.grid import Cell
from simstudy.study.returned import IllShapedError, Returned, read_returned
from simstudy.variables import MESSAGE, PVALUE, WARNINGS, Status

_ITS_OWN_STREAM = 1  # as for the `analyse` of an own study


def call_of(key: str, function: object) -> Call:
    return Call.of(key, function, "data", "rng", "level")


def _is_a_distribution(parameters: Sequence[Parameter], values: Array) -> bool:
    return all(
        np.isfinite(x) and each.allows(x) for each, x in zip(parameters, values, strict=False)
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
        return frozenset({MESSAGE, WARNINGS})

    @property
    def further_fits(self) -> int:
        return 2000

    def interval(self, name: str) -> IntervalMethod[Any] | None:
        return returned.WALD if name == returned.WALD.name else super().interval(name)

    def estimate(self, fitted: FittedSamples) -> Estimation:
        size = len(fitted.experiment.parameters)
        found = self._collected(fitted)
        status = np.where(found.status == Status.OK, Status.OK, Status.ESTIMATOR_FAILED)
        estimate, se = found["estimate"][:, 0], found["se"][:, 0]
        implied = delta.estimands(fitted.experiment.functions, estimate[:, :size])
        has_all = [_is_a_distribution(fitted.experiment.parameters, row) for row in estimate]
        estimate = np.where(np.isnan(estimate) & np.array(has_all)[:, None], implied, estimate)
        usable = np.flatnonzero(status == Status.OK)
        bounds = {
            level: (found["lower"][usable, k], found["upper"][usable, k])
            for k, level in enumerate(self.levels)
        }
        basis = ReturnedValues(usable, estimate[usable], se[usable], bounds)
        texts = {MESSAGE: found.messages(), WARNINGS: found.warnings()}
        return Estimation(estimate, se, status.astype(np.int8), basis, texts)

    def _collected(self, fitted: FittedSamples) -> Collection:
        places = {name: place for place, name in enumerate(self.names)}
        found = Collection(len(fitted.seeds), len(self.levels), places, self.call.key)
        with watched() as watch:
            for row, key in enumerate(fitted.seeds[:, 0].tolist()):
                try:
                    for k, each in enumerate(
                        watch.run(key, 1, self._of_sample, fitted, row, watch)
                    ):
                        found.add(row, k, each)
                except FAILURES as error:
                    found.fail(row, error, Status.ESTIMATOR_FAILED)
                if watch.caught:
                    found.warn(row, watch.take_warnings())
        found.screen()
        return found

    def _of_sample(self, fitted: FittedSamples, row: int, watch: Watch) -> list[Returned]:
        """What the function returns at each level."""
        assert fitted.table_of is not None
        watch.enter(ANALYSING)
        parameters = self.names[: len(fitted.experiment.parameters)]
        takes_level, by_level = "level" in self.call.supplied, []
        for level in self.levels if takes_level else self.levels[:1]:
            stream = np.random.SeedSequence(
                fitted.seeds[row].tolist(), spawn_key=(_ITS_OWN_STREAM,)
            )
            given = {
                "data": fitted.table_of(row),
                "rng": np.random.default_rng(stream),
                "level": level,
            }
            by_level.append(read_returned(self.call(self.cell, {}, **given), parameters))
            self._check(by_level[-1], takes_level)
        return by_level

    def _check(self, found: Returned, takes_level: bool) -> None:
        if PVALUE in found:
            raise IllShapedError("there is a pvalue, which only an own study can keep")
        if unknown := [name for name in found["estimate"] if name not in self.names]:
            raise IllShapedError(f"{unknown[0]} is not one of {', '.join(self.names)}")
        if "lower" in found and len(self.levels) > 1 and not takes_level:
            raise IllShapedError("bounds need an argument named level, as there are several levels")
