"""The user's own functions as a study's model."""

import dataclasses
import logging
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simstudy.custom import levels, mismatches
from simstudy.custom.blocks import one_of_block
from simstudy.custom.procedure import Procedure, Replicator, names_in
from simstudy.custom.signatures import captured_settings, clashing_defaults, settings_of
from simstudy.custom.trial import Trial, try_out
from simstudy.errors import InputError
from simstudy.isolation.watch import GENERATING, watched
from simstudy.measures.of_tests import pvalues_of
from simstudy.normal import critical_value
from simstudy.settings import Setting
from simstudy.study.calls import FAILURES
from simstudy.study.collecting import Collection
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import TRACEBACK, Options, Place, Results, Schema
from simstudy.study.returned import UNNAMED
from simstudy.study.shipping import copied
from simstudy.variables import (
    MESSAGE,
    OF_USERS_CODE,
    PVALUE,
    VARIABLES,
    WARNINGS,
    Outcome,
    status_variable,
)
from simstudy.waiting import told_if_slow

_NEEDS = {"wald": "se", "own": "lower"}  # the field from which each interval comes
_LEAST_COST, _LEAST_COST_IN_BLOCK = 2e-5, 5e-6  # seconds
_LONGEST_CALL = 1.0
_TRYING = "Trying each analysis on this machine, to learn what it returns and what it costs"
_NEEDS_THIS_PROCESS = (
    "Your functions give other results in a new process than in this one, so they depend on"
    " something that was set up here, such as a library's options."
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OwnModel:
    procedure: Procedure
    timeout: float | None = None
    settings: Mapping[str, Setting] = field(default_factory=dict)
    estimand_keys: Mapping[str, Setting] = field(default_factory=dict)
    distributions: Mapping[str, Any] = field(default_factory=dict)
    estimators: Mapping[str, Any] = field(default_factory=dict)
    # What `prepare` learns.
    intervals: tuple[str, ...] = tuple(_NEEDS)
    parameters: Mapping[str, int] = field(default_factory=dict)  # the place of each
    returned_as: Mapping[str, str] = field(default_factory=dict)  # the name of each in the code
    trial: Trial = field(default_factory=Trial)
    overlooked: tuple[str, ...] = ()  # intervals that were neither seen nor asked for

    usual_intervals = ()
    neighbours = 1

    @classmethod
    def of(cls, timeout: float | None, **functions: Any) -> Self:
        return cls(Procedure(**functions), timeout)

    @property
    def block(self) -> int:
        return self.procedure.vectorised or 1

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
        for warning in (
            *captured_settings(procedure.generator, procedure.analyses, grid.settings),
            *clashing_defaults(procedure.generator, procedure.truth_calls, grid.settings),
        ):
            _log.warning("%s", warning)
        with told_if_slow(_TRYING):
            trial = try_out((procedure, grid, self.settings), options.levels, self.timeout)
        mismatches.refuse(procedure, trial, list(true), options)
        for warning in mismatches.doubts(trial, list(true), procedure.truth(grid[0])):
            _log.warning("%s", warning)
        self._tell_of_process(trial)
        fields = set[str]().union(*trial.fields.values())
        if PVALUE in fields and PVALUE in _taken_names(grid):
            raise InputError("analyse returns a pvalue, so no setting can have that name.")
        found = tuple(method for method, needed in _NEEDS.items() if needed in fields or not fields)
        for method in set(options.intervals) - set(found):
            _log.warning(
                "In the trial, analyse returned no %s, which %s needs.", _NEEDS[method], method
            )
        names = list(true | trial.parameters) or [UNNAMED]
        labels = levels.labels_for(names, trial.by_level, options.levels)
        return dataclasses.replace(
            self,
            intervals=found,
            parameters={label: place for place, label in enumerate(labels)},
            returned_as=labels,
            trial=trial,
            overlooked=tuple(m for m in _NEEDS if m not in (*found, *options.intervals)),
        )

    def schema(self, grid: Grid, options: Options) -> Schema:
        names = ("estimate", "se", "status", MESSAGE, "truth")
        variables = {name: VARIABLES[name] for name in names}
        if self._has_pvalues and PVALUE not in _taken_names(grid):
            variables[PVALUE] = OF_USERS_CODE[PVALUE]
        if WARNINGS not in _taken_names(grid):
            variables[WARNINGS] = OF_USERS_CODE[WARNINGS]
        variables["status"] = status_variable(Outcome)
        return Schema(variables, {"parameter": list(self.parameters)}, {}).with_intervals(options)

    def place(self, cell: Cell) -> Place:
        return Place.IN_TURN if self.trial.needs_this_process else Place.APART

    def may_give(self, cell: Cell, method: str) -> bool:
        having = [name for name, fields in self.trial.fields.items() if _NEEDS[method] in fields]
        estimator = cell.get(ESTIMATOR)
        return estimator in having or not having or estimator not in self.trial.fields

    def may_estimate(self, estimator: str | None) -> bool:
        return estimator in self.trial.fields

    def cost(self, cell: Cell, options: Options) -> float:
        least = _LEAST_COST_IN_BLOCK if self.procedure.vectorised else _LEAST_COST
        return max(least, self.trial.seconds)

    def describe(self, cell: Cell, options: Options) -> Results:
        truth, names = self.procedure.truth(cell), self.returned_as.values()
        if isinstance(truth, dict):
            return {"truth": np.array([truth.get(name, np.nan) for name in names])}
        return {"truth": np.full(len(names), truth)}

    def replicate(self, cell: Cell, options: Options, seeds: NDArray[np.uint64]) -> Results:
        return self._replicate(self._replicator(cell, seeds), options, seeds)[0]

    def replay(
        self, cell: Cell, options: Options, seeds: NDArray[np.uint64], row: int
    ) -> tuple[Any, Results]:
        replicator = self._replicator(cell, seeds)
        block, error, stage = self._replicate(replicator, options, seeds)
        results = {name: values[row : row + 1] for name, values in block.items()}
        if error is not None:
            results[TRACEBACK] = np.array([_traceback(error)])
        if error is not None and stage == GENERATING:
            return None, results
        data = replicator.data(0)  # afresh, since the analysis may have changed them
        return one_of_block(data, row, self.block) if self.procedure.vectorised else data, results

    @property
    def _has_pvalues(self) -> bool:
        are_returned = any(PVALUE in fields for fields in self.trial.fields.values())
        return are_returned or PVALUE in self.parameters or not self.trial.fields

    def _replicator(self, cell: Cell, seeds: NDArray[np.uint64]) -> Replicator:
        return Replicator(self.procedure, cell, seeds[:: self.block], self.procedure.vectorised)

    def _replicate(
        self, replicator: Replicator, options: Options, seeds: NDArray[np.uint64]
    ) -> tuple[Results, BaseException | None, int]:
        """The results, the last error that any replication met, and the last stage reached."""
        deadline, last_error = time.monotonic() + _LONGEST_CALL, None
        size, by_level, wanted = self.block, self.trial.by_level, options.levels
        found = Collection(len(seeds), len(wanted), self.parameters, "analyse")

        def rows_of(i: int) -> int | slice:
            return i if size == 1 else slice(i * size, (i + 1) * size)

        def record_any(i: int) -> None:
            for k, each in enumerate(replicator.run(i, wanted, watch)):
                labelled = levels.relabelled(each, by_level, wanted[k]) if by_level else each
                found.add(rows_of(i), k, labelled)

        with watched() as watch:
            record = (not by_level and replicator.plain_recorder(found, watch)) or record_any
            for i, key in enumerate(seeds[::size, 0].tolist()):
                try:
                    watch.begin(key, size).run(record, i)
                except FAILURES as error:
                    if watch.stage == GENERATING:
                        found.fail(rows_of(i), error, Outcome.GENERATE_FAILED, "generate")
                    else:
                        found.fail(rows_of(i), error, Outcome.ANALYSE_FAILED)
                    last_error = error
                if watch.caught:
                    found.warn(rows_of(i), watch.take_warnings())
                if time.monotonic() > deadline:
                    break
        found.screen()
        for method in self.overlooked:
            text = f"The trial saw no {_NEEDS[method]}, so list {method} under intervals to use it"
            for row in np.flatnonzero(~np.isnan(found[_NEEDS[method]]).all(axis=(1, 2))).tolist():
                found.warn(row, [text])
        results = self._results(found, options)
        return (
            {name: array[: (i + 1) * size] for name, array in results.items()},
            last_error,
            watch.stage,
        )

    def _results(self, found: Collection, options: Options) -> Results:
        results: Results = {
            "status": found.status,
            MESSAGE: found.messages(),
            WARNINGS: found.warnings(),
        }
        for name in ("estimate", "se", PVALUE):
            results[name], varies = levels.at_any_level(found[name])
            if self.trial.repeats and varies.any():
                parameter = list(self.parameters)[varies.any(axis=0).argmax()]
                raise InputError(
                    f"The {name} of {parameter} depends on the level, which the trial did not show."
                    " Keep one level, or give the level another name and put it under [grid]."
                )
        if not self._has_pvalues and not np.isnan(results[PVALUE]).all():
            raise InputError(
                "analyse returned a pvalue, and in the trial it returned none. Always return one,"
                " as nan where there is no test."
            )
        results[PVALUE] = pvalues_of(results["estimate"], results[PVALUE], list(self.parameters), 1)
        return results | _bounds(found, results, options)

    def _tell_of_process(self, trial: Trial) -> None:
        if not trial.needs_this_process:
            return
        if self.timeout:
            raise InputError(
                f"{_NEEDS_THIS_PROCESS} timeout needs a new one, so set that up inside them."
            )
        _log.warning(
            "%s They will run here, on one core, and a cluster's workers need the same set-up."
            " To avoid that, set it up inside the functions.",
            _NEEDS_THIS_PROCESS,
        )


def _taken_names(grid: Grid) -> set[str]:
    return {*grid.settings, *(factor.name for factor in grid.factors)}


def _bounds(found: Collection, results: Results, options: Options) -> Results:
    if not options.intervals:
        return {}
    estimate, se = results["estimate"][:, None], results["se"][:, None]
    z = np.array([[critical_value(level)] for level in options.levels])
    is_whole = ~np.isnan(found["lower"]) & ~np.isnan(found["upper"])
    sides = {}
    for side, sign in (("lower", -1), ("upper", 1)):
        with np.errstate(all="ignore"):
            wald = estimate + sign * z * se
        methods = {"wald": wald, "own": np.where(is_whole, found[side], np.nan)}
        bounds = np.stack([methods[name] for name in options.intervals], axis=2)
        sides[side] = bounds if len(options.levels) > 1 else bounds[:, 0]
    return sides


def _traceback(error: BaseException) -> str:
    """From the user's function on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__package__") in (
        __package__,
        "simstudy.study",
        "simstudy.isolation",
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
