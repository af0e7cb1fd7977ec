"""The user's own functions as a study's model."""

import dataclasses
import logging
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.custom.procedure import Procedure, names_in
from simstudy.custom.signatures import settings_of
from simstudy.custom.trial import Trial, try_out
from simstudy.errors import InputError
from simstudy.normal import critical_value
from simstudy.settings import Setting
from simstudy.study.calls import FAILURES
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import TRACEBACK, Options, Results, Schema
from simstudy.study.returned import UNNAMED, IllShapedError, NotFiniteError, check, stored_message
from simstudy.study.shipping import copied
from simstudy.variables import MESSAGE, MESSAGE_BYTES, VARIABLES, status_variable
from simstudy.waiting import told_if_slow

_NEEDS = {"wald": "se", "own": "lower"}  # the field from which each interval comes
_LEAST_COST = 5e-5  # seconds
_LONGEST_CALL = 1.0
_TRYING = "Trying each analysis twice on this machine, to learn what it returns and what it costs"
_log = logging.getLogger(__name__)


class Outcome(IntEnum):
    """The status of a replication of an own study. Stores hold these numbers."""

    ESTIMATED = 0
    GENERATE_FAILED = 1
    ANALYSE_FAILED = 2
    ILL_SHAPED = 3
    NOT_FINITE = 4


@dataclass(frozen=True)
class OwnModel:
    procedure: Procedure
    settings: Mapping[str, Setting] = field(default_factory=dict)
    estimand_keys: Mapping[str, Setting] = field(default_factory=dict)
    distributions: Mapping[str, Any] = field(default_factory=dict)
    estimators: Mapping[str, Any] = field(default_factory=dict)
    # What `prepare` learns.
    intervals: tuple[str, ...] = tuple(_NEEDS)
    parameters: Mapping[str, int] = field(default_factory=dict)  # the place of each
    seconds: float = _LEAST_COST

    usual_intervals = ()
    neighbours = 1

    @classmethod
    def of(cls, **functions: Any) -> Self:
        return cls(Procedure(**functions))

    @property
    def usual_estimators(self) -> list[str]:
        return [name for name in self.procedure.analyses if name]

    def with_user_settings(
        self, written: Mapping[str, Sequence[Any]], distributions: object, estimators: object
    ) -> Self:
        if distributions:
            raise InputError("distributions is for a life test. An own study draws its own data.")
        if estimators:
            raise InputError("estimators is for a life test. List an own study's under analyse.")
        own = self.procedure
        settings = settings_of(own.generator, own.analyses, own.truth_calls, written)
        return dataclasses.replace(self, settings=settings)

    def prepare(self, grid: Grid, options: Options) -> Self:
        # A copy, or a function that fills a cache would seem to have been edited.
        procedure, grid = copied((self.procedure, grid))
        _refuse_missing_settings(procedure, grid)
        true = dict.fromkeys(name for cell in grid for name in names_in(procedure.truth(cell)))
        with told_if_slow(_TRYING):
            trial = try_out(procedure, grid, self.settings, options.levels[0])
        _refuse_mismatches(procedure, trial, list(true), options)
        found = tuple(
            m for m, needed in _NEEDS.items() if needed in trial.fields or not trial.fields
        )
        for method in set(options.intervals) - set(found):
            _log.warning("analyse seems to return no %s, which %s needs.", _NEEDS[method], method)
        names = list(true | trial.parameters) or [UNNAMED]
        return dataclasses.replace(
            self,
            intervals=found,
            parameters={name: place for place, name in enumerate(names)},
            seconds=max(_LEAST_COST, trial.seconds),
        )

    def schema(self, grid: Grid, options: Options) -> Schema:
        names = ("estimate", "se", "status", MESSAGE, "truth")
        variables = {name: VARIABLES[name] for name in names}
        variables["status"] = status_variable(Outcome)
        return Schema(variables, {"parameter": list(self.parameters)}, {}).with_intervals(options)

    def cost(self, cell: Cell, options: Options) -> float:
        return self.seconds

    def describe(self, cell: Cell, options: Options) -> Results:
        truth = self.procedure.truth(cell)
        if isinstance(truth, dict):
            return {"truth": np.array([truth.get(name, np.nan) for name in self.parameters])}
        return {"truth": np.full(len(self.parameters), truth)}

    def replicate(self, cell: Cell, options: Options, seeds: NDArray[np.uint64]) -> Results:
        return self._replicate(cell, options, seeds)[0]

    def replay(
        self, cell: Cell, options: Options, seeds: NDArray[np.uint64]
    ) -> tuple[Any, Results]:
        model, cell = copied((self, cell))
        results, error = model._replicate(cell, options, seeds)
        if error is not None:
            results[TRACEBACK] = np.array([_traceback(error)])
        is_made = results["status"][0] != Outcome.GENERATE_FAILED
        # Afresh, since the analysis may have changed them.
        return model.procedure.generate(cell, seeds[0]) if is_made else None, results

    def _replicate(
        self, cell: Cell, options: Options, seeds: NDArray[np.uint64]
    ) -> tuple[Results, BaseException | None]:
        """The results, and the last error that any replication met."""
        procedure, deadline = self.procedure, time.monotonic() + _LONGEST_CALL
        names, last_error = names_in(procedure.truth(cell)), None
        shape = (len(seeds), len(options.levels), len(self.parameters))
        fields = {name: np.full(shape, np.nan) for name in ("estimate", "se", "lower", "upper")}
        status, messages = np.zeros(len(seeds), "i1"), np.zeros(len(seeds), f"S{MESSAGE_BYTES}")
        takes_level = "level" in procedure.analysis(cell).supplied
        for row, seed in enumerate(seeds):
            try:
                for k, level in enumerate(options.levels if takes_level else options.levels[:1]):
                    stage = Outcome.GENERATE_FAILED
                    data = procedure.generate(cell, seed)
                    stage = Outcome.ANALYSE_FAILED
                    found = procedure.analyse(data, cell, seed, level, names)
                    check(found, self.parameters)
                    for name, values in found.items():
                        for parameter, value in values.items():
                            fields[name][row, k, self.parameters[parameter]] = value
            except FAILURES as error:
                status[row], messages[row] = _recorded(error, stage)
                last_error = error
            if time.monotonic() > deadline:
                break
        for array in fields.values():
            array[status != Outcome.ESTIMATED] = np.nan
        results = _with_intervals(fields, options) | {"status": status, MESSAGE: messages}
        return {name: array[: row + 1] for name, array in results.items()}, last_error


def _with_intervals(fields: Results, options: Options) -> Results:
    """From fields by replication, level and parameter."""
    estimate, se = fields["estimate"][:, :1], fields["se"][:, :1]
    results = {"estimate": estimate[:, 0], "se": se[:, 0]}
    z = np.array([[critical_value(level)] for level in options.levels])
    for side, sign in (("lower", -1), ("upper", 1)) if options.intervals else ():
        with np.errstate(over="ignore", invalid="ignore"):
            methods = {"wald": estimate + sign * z * se, "own": fields[side]}
        bounds = np.stack([methods[name] for name in options.intervals], axis=2)
        results[side] = bounds if len(options.levels) > 1 else bounds[:, 0]
    return results


def _recorded(error: BaseException, stage: Outcome) -> tuple[Outcome, bytes]:
    if isinstance(error, IllShapedError | NotFiniteError):
        stage = Outcome.ILL_SHAPED if isinstance(error, IllShapedError) else Outcome.NOT_FINITE
    return stage, stored_message(error, "analyse")


def _traceback(error: BaseException) -> str:
    """From the user's function on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__package__") in (
        __package__,
        "simstudy.study",
    ):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)) if frames else ""


def _refuse_missing_settings(procedure: Procedure, grid: Grid) -> None:
    used = [procedure.analysis({ESTIMATOR: name}) for name in grid.values(ESTIMATOR)]
    for call in (procedure.generator, *used, *procedure.truth_calls):
        for name in call.required:
            if name not in grid.settings and name not in procedure.implied:
                raise InputError(
                    f"{name} is missing, and {call.key} needs it. Add it under [grid] or [fixed]."
                )


def _refuse_mismatches(
    procedure: Procedure, trial: Trial, true: list[str], options: Options
) -> None:
    if true and trial.parameters and trial.parameters.keys().isdisjoint(true):
        raise InputError(
            f"analyse estimates {', '.join(trial.parameters)}, but truth gives {', '.join(true)}."
            " Use the same names in both."
        )
    for call in map(procedure.analysis, trial.with_bounds):
        if len(options.levels) > 1 and "level" not in call.supplied:
            raise InputError(
                f"{call.key} returns bounds, and there are several levels."
                " Give it an argument named level, or keep one level."
            )
