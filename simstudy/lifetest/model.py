"""Life tests as a study's model."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.inference.resamples import LEFT_OUT
from simstudy.inference.solvers.linear import invert
from simstudy.lifetest import estimand_requests
from simstudy.lifetest.cells import design_for, estimator_for, family_of, scenario_for, solver_for
from simstudy.lifetest.designs import DESIGNS, SteppedDesign
from simstudy.lifetest.life_model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.settings import PARAMETERS, SETTINGS, own_parameters
from simstudy.settings import Setting
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import Options, Results, Schema
from simstudy.variables import (
    AT_BOUND,
    NEGATIVE_LIFETIMES,
    PENDING,
    VARIABLES,
    Status,
    status_variable,
)

if TYPE_CHECKING:
    import pandas as pd

# A fit takes about this many seconds for each unit, and as much again as ten units would.
_SECONDS_PER_UNIT, _UNITS_OF_OVERHEAD = 2.5e-8, 10
_COST_IF_NOT_COMPILED = 100
_SECONDS_FOR_INFORMATION = 1e-4
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LifeTestModel:
    """`study.model.Model` describes the methods."""

    kind: str  # a key of DESIGNS
    own: Mapping[str, Setting] = field(default_factory=dict)  # parameters of users' distributions
    # What `prepare` learns from the grid.
    parameters: tuple[str, ...] = ()
    reserved_labels: tuple[str, ...] = ()  # of parameters that no cell has yet
    diagnostics: tuple[str, ...] = ()

    estimand_keys = estimand_requests.KEYS
    intervals = tuple(METHODS)

    @property
    def settings(self) -> Mapping[str, Setting]:
        return {**SETTINGS, **self.own}

    def with_user_settings(self, written: Mapping[str, Sequence[object]]) -> Self:
        distributions = [
            SETTINGS[key].parse(key, each)
            for key in ("distribution", "fit_distribution")
            for each in written.get(key, ())
        ]
        return dataclasses.replace(self, own=own_parameters(distributions))

    def prepare(self, grid: Grid, options: Options) -> Self:
        self._refuse_foreign_settings(grid)
        true, fitted, estimators = set[LifeModel](), set[LifeModel](), set[Estimator]()
        for cell in grid:
            scenario = self.scenario(cell, options)
            true.add(scenario.test.model)
            fitted.add(scenario.fitted.model)
            estimators.add(scenario.estimator)

        known = [*(name for name in self.own if name not in PARAMETERS), *PARAMETERS]
        _warn_of_unused_parameters(grid, known, true)
        methods = [METHODS[name] for name in options.intervals]
        for warning in resample_warnings(methods, max(options.levels), options.resamples):
            _log.warning("%s", warning)
        if clashes := [name for name in options.estimands if name in known]:
            raise InputError(f"estimands.{clashes[0]} has a parameter's name. Choose another.")
        used = {name for model in fitted for name in model.names}
        # So that a store of the exponential can grow to the distributions that extend it.
        reserved = ("sigma",) if "alpha" in used and not used & {"sigma", "lambda"} else ()
        names = [name for name in known if name in {*used, *reserved}]

        diagnostics = {
            name for each in estimators for name in _inference(each, options).diagnostics
        }
        if any(model.nonnegative_indices for model in fitted):
            diagnostics.add(AT_BOUND)
        if any(model.distribution.whole_line for model in true):
            diagnostics.add(NEGATIVE_LIFETIMES)
        return dataclasses.replace(
            self,
            parameters=(*names, *options.estimands),
            reserved_labels=reserved,
            diagnostics=tuple(sorted(diagnostics)),
        )

    def schema(self, grid: Grid, options: Options) -> Schema:
        names = ("estimate", "se", "status", "truth", "asymptotic_covariance", *self.diagnostics)
        variables = {name: VARIABLES[name] for name in names}
        variables["status"] = status_variable(Status)
        for name in variables.keys() & LEFT_OUT.values():
            variables[name] = variables[name].with_attrs(resamples=options.resamples)
        dims = ("parameter", "other_parameter")
        axes, reserved = (
            dict.fromkeys(dims, self.parameters),
            dict.fromkeys(dims, self.reserved_labels),
        )
        return Schema(variables, axes, reserved).with_intervals(options)

    def cost(self, cell: Cell, options: Options) -> float:
        units, inference = (
            design_for(self.kind, cell).units,
            _inference(estimator_for(cell), options),
        )
        fits = inference.cost_in_fits(units) * solver_for(cell).relative_cost
        if not family_of(cell.get("fit_distribution") or cell["distribution"]).compiled:
            fits *= _COST_IF_NOT_COMPILED
        seconds = fits * _SECONDS_PER_UNIT * (_UNITS_OF_OVERHEAD + units)
        if any(method.needs_expected_information for method in inference.methods):
            seconds += _SECONDS_FOR_INFORMATION
        return seconds

    def describe(self, cell: Cell, options: Options) -> Results:
        scenario = self.scenario(cell, options)
        test, names, truth = scenario.test, scenario.fitted.names, scenario.truth
        covariance = np.full((len(names), len(names)), np.nan)
        if scenario.fitted is test:
            parameters = scenario.parameters[None]
            inverse = invert(test.expected_information(parameters))
            covariance = delta.covariances(test.functions, parameters, inverse)[0]
        return {
            "truth": np.array([truth.get(name, np.nan) for name in self.parameters]),
            "asymptotic_covariance": self._placed(self._placed(covariance, names).T, names),
        }

    def replicate(self, cell: Cell, options: Options, seeds: Array) -> Results:
        scenario = self.scenario(cell, options)
        inference = _inference(scenario.estimator, options)
        parts = [
            self._replicate(scenario, inference, seeds[part])
            for part in batches(len(seeds), inference.batch_size(scenario.fitted))
        ]
        results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if len(options.levels) == 1:
            results |= {name: results[name][:, 0] for name in results.keys() & {"lower", "upper"}}
        for name in set(self.diagnostics) - set(results):  # which only another estimator has
            results[name] = np.full(len(seeds), PENDING, np.int32)
        names = scenario.fitted.names
        return {name: self._placed(v, names) if v.ndim > 1 else v for name, v in results.items()}

    def replay(self, cell: Cell, options: Options, seeds: Array) -> tuple["pd.DataFrame", Results]:
        import pandas as pd

        scenario = self.scenario(cell, options)
        steps, levels = scenario.test.schedule.steps, scenario.design.plan.levels
        records = scenario.test.generate(scenario.parameters[None], seeds).records(0)
        columns = {
            "time": steps.start[records.step] + records.time,
            "event": records.failed.astype(int),
            "count": records.units.astype(int),
        }
        if len(scenario.design.sizes) > 1:
            columns["stress"] = levels[records.step]
        data = pd.DataFrame(columns)
        if isinstance(scenario.design, SteppedDesign):
            table = {"start": steps.start, "end": steps.start + steps.duration, "stress": levels}
            data.attrs["steps"] = {name: column.tolist() for name, column in table.items()}
        return data, self.replicate(cell, options, seeds)

    def scenario(self, cell: Cell, options: Options) -> Scenario:
        return scenario_for(self.kind, cell, options.estimands)

    def _replicate(self, scenario: Scenario, inference: Inference, seeds: Array) -> Results:
        samples = scenario.test.generate(np.tile(scenario.parameters, (len(seeds), 1)), seeds)
        fitted = inference.fitted(scenario.fitted, samples, seeds)
        results = inference.results(fitted)
        if AT_BOUND in self.diagnostics:
            results[AT_BOUND] = scenario.fitted.at_bound(fitted.fits.estimate)
        if NEGATIVE_LIFETIMES in self.diagnostics:
            negative = _negative_lifetimes(samples)[: len(seeds)]
            results[NEGATIVE_LIFETIMES] = negative / scenario.design.units
        return results

    def _placed(self, values: Array, names: tuple[str, ...]) -> Array:
        """The values, with their last axis spread from those names over the study's parameters."""
        if names == self.parameters:
            return values
        fill = np.nan if values.dtype.kind == "f" else PENDING
        placed = np.full((*values.shape[:-1], len(self.parameters)), fill, values.dtype)
        placed[..., [self.parameters.index(name) for name in names]] = values
        return placed

    def _refuse_foreign_settings(self, grid: Grid) -> None:
        for name in grid.settings:
            owners = [kind for kind, design in DESIGNS.items() if name in design.settings]
            if owners and self.kind not in owners and grid.values(name) != [SETTINGS[name].default]:
                raise InputError(
                    f"{name} has no meaning in a {self.kind} test; it belongs to"
                    f" {' and '.join(owners)} tests. Remove it, or change model."
                )


def _inference(estimator: Estimator, options: Options) -> Inference:
    return Inference(options.intervals, options.levels, options.resamples, estimator)


def _negative_lifetimes(samples: Samples) -> Array:
    sample, row, units = samples.identical_units()
    is_negative = samples.time[row, sample % samples.width] < 0
    return np.bincount(sample, np.where(is_negative, units, 0.0))


def _warn_of_unused_parameters(grid: Grid, known: list[str], models: set[LifeModel]) -> None:
    used = {name for model in models for name in model.names}
    if "exponential" in grid.values("distribution") and grid.values("sigma", 1.0) != [1.0]:
        _log.warning("The exponential is the Weibull with sigma = 1: its cells ignore sigma.")
        used.add("sigma")
    for name in grid.settings:
        if name in known and name not in used:
            _log.warning("No cell's model has the parameter %s, so it is ignored.", name)
