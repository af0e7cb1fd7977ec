"""Life tests as a study's model."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.fits import Array, Status
from simstudy.inference.methods import METHODS, shortfall
from simstudy.inference.replication import LEFT_OUT, Analysis
from simstudy.inference.wald import invert
from simstudy.lifetest.cells import Scenario, scenario_for
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.law import Law
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.settings import ESTIMAND, PARAMETERS, SETTINGS, is_set, own_parameters, value
from simstudy.settings import Setting
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import Options, Results, Schema
from simstudy.study.objects import UserObject
from simstudy.variables import PENDING, Variable, status_variable

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LifeTestModel:
    design: str
    own: Mapping[str, Setting] = field(default_factory=dict)  # parameters of users' distributions
    # What `prepare` learns from the grid.
    parameters: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    diagnostics: tuple[str, ...] = ()

    estimand_keys = ESTIMAND
    intervals = tuple(METHODS)

    @property
    def settings(self) -> Mapping[str, Setting]:
        return {**SETTINGS, **self.own}

    def with_user_settings(self, written: Mapping[str, Sequence[Any]]) -> Self:
        distributions = [
            SETTINGS[key].parse(key, each)
            for key in ("distribution", "fit_distribution")
            for each in written.get(key, ())
        ]
        return dataclasses.replace(self, own=own_parameters(distributions))

    def prepare(self, grid: Grid, options: Options) -> Self:
        self._refuse_foreign_settings(grid)
        laws = {self._laws(cell, options) for cell in grid}
        true, fitted = ({pair[side] for pair in laws} for side in (0, 1))
        known = [*(name for name in self.own if name not in PARAMETERS), *PARAMETERS]
        _warn_of_unused_parameters(grid, known, true)
        for warning in shortfall(options.intervals, max(options.levels), options.resamples):
            _log.warning("%s", warning)
        used = {name for law in fitted for name in law.parameters}
        # So that a store of the exponential can grow to the distributions that extend it.
        spare = ("sigma",) if "alpha" in used and not used & {"sigma", "lambda"} else ()
        if clashes := [name for name in options.estimands if name in known]:
            raise InputError(f"estimands.{clashes[0]} has a parameter's name. Choose another.")
        names = [name for name in known if name in {*used, *spare}]
        diagnostics = ["at_bound"] * any(law.region.nonnegative for law in fitted)
        diagnostics += ["negative_lifetimes"] * any(law.distribution.whole_line for law in true)
        for estimator in grid.values("estimator", "mle"):
            counted = _analysis({"estimator": estimator}, options).statistics
            diagnostics += [name for statistic, name in LEFT_OUT.items() if statistic in counted]
        return dataclasses.replace(
            self,
            parameters=(*names, *options.estimands),
            spare=spare,
            diagnostics=tuple(sorted(set(diagnostics))),
        )

    def schema(self, grid: Grid, options: Options) -> Schema:
        variables = {
            "estimate": Variable(("replication", "parameter")),
            "se": Variable(("replication", "parameter")),
            "status": status_variable(Status),
            "truth": Variable(("parameter",)),
            "asymptotic_covariance": Variable(("parameter", "other_parameter")),
        }
        axes: dict[str, Sequence[Any]] = dict.fromkeys(
            ("parameter", "other_parameter"), self.parameters
        )
        spare = dict.fromkeys(axes, self.spare)
        counts = Variable(("replication",), "<i4", {"resamples": options.resamples})
        diagnostics = dict.fromkeys(LEFT_OUT.values(), counts) | {
            "at_bound": Variable(("replication", "parameter"), "|i1"),
            "negative_lifetimes": Variable(("replication",)),
        }
        variables |= {name: diagnostics[name] for name in self.diagnostics}
        return Schema(variables, axes, spare).with_intervals(options)

    def cost(self, cell: Cell, options: Options) -> float:
        units = cell.get("n") or cell["n1"] + cell["n2"]
        sweeps = 100 if cell.get("solver") == "coordinate" else 1
        if isinstance(cell.get("fit_distribution", cell["distribution"]), UserObject):
            sweeps *= 100
        quadrature = 1e-4 * ("wald-expected" in options.intervals)
        fits = _analysis(cell, options).fits(units)
        return float(fits * sweeps * 2.5e-8 * (10 + units) + quadrature)

    def describe(self, cell: Cell, options: Options) -> Results:
        scenario = self.scenario(cell, options)
        test, parameters, fitted = scenario
        truth = scenario.truth
        covariance = np.full((len(fitted.names),) * 2, np.nan)
        if fitted is test:
            inverse = invert(test.expected_information(parameters[None]))
            covariance = delta.covariances(test.functions, parameters[None], inverse)[0]
        placed = self._placed(self._placed(covariance, fitted.names).T, fitted.names)
        return {
            "truth": np.array([truth.get(name, np.nan) for name in self.parameters]),
            "asymptotic_covariance": placed,
        }

    def replicate(self, cell: Cell, options: Options, seeds: Array) -> Results:
        scenario, analysis = self.scenario(cell, options), _analysis(cell, options)
        size = analysis.batch_size(scenario.fitted)
        parts = [
            self._replicate(scenario, analysis, seeds[start : start + size])
            for start in range(0, len(seeds), size)
        ]
        results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if len(options.levels) == 1:
            results |= {name: results[name][:, 0] for name in results.keys() & {"lower", "upper"}}
        for name in set(self.diagnostics) - set(results):
            results[name] = np.full(len(seeds), PENDING, np.int32)
        names = scenario.fitted.names
        return {name: self._placed(v, names) if v.ndim > 1 else v for name, v in results.items()}

    def replay(self, cell: Cell, options: Options, seeds: Array) -> tuple[Any, Results]:
        import pandas as pd

        test, parameters, _ = self.scenario(cell, options)
        step, time, failed, units = test.generate(parameters[None], seeds).records(0)
        columns = {
            "time": test.plan.start[step] + time,
            "event": failed.astype(int),
            "count": units.astype(int),
        }
        if test.plan.fresh[1:].any():
            columns["stress"] = test.plan.level[step]
        data, plan = pd.DataFrame(columns), test.plan
        if "change_times" in DESIGNS[self.design].settings:
            steps = {"start": plan.start, "end": plan.start + plan.duration, "stress": plan.level}
            data.attrs["steps"] = {name: column.tolist() for name, column in steps.items()}
        return data, self.replicate(cell, options, seeds)

    def scenario(self, cell: Cell, options: Options) -> Scenario:
        return scenario_for(self.design, cell, options.estimands)

    def _replicate(self, scenario: Scenario, analysis: Analysis, seeds: Array) -> Results:
        test, parameters, fitted = scenario
        samples = test.generate(np.tile(parameters, (len(seeds), 1)), seeds)
        evidence = analysis.evidence(fitted, samples, seeds)
        results = analysis.results(evidence)
        if "at_bound" in self.diagnostics:
            results["at_bound"] = fitted.at_bound(evidence.fits.estimate)
        if "negative_lifetimes" in self.diagnostics:
            negative = _negative_lifetimes(samples)[: len(seeds)]
            results["negative_lifetimes"] = negative / test.plan.units.sum()
        return results

    def _placed(self, values: Array, names: tuple[str, ...]) -> Array:
        """With its last axis spread over the study's parameters."""
        if names == self.parameters:
            return values
        fill = np.nan if values.dtype.kind == "f" else PENDING
        placed = np.full((*values.shape[:-1], len(self.parameters)), fill, values.dtype)
        placed[..., [self.parameters.index(name) for name in names]] = values
        return placed

    def _laws(self, cell: Cell, options: Options) -> tuple[Law, Law]:
        test, _, fitted = self.scenario(cell, options)
        return test.law, fitted.law

    def _refuse_foreign_settings(self, grid: Grid) -> None:
        for name in grid.settings:
            owners = [model for model, design in DESIGNS.items() if name in design.settings]
            foreign = owners and self.design not in owners
            if foreign and any(is_set({name: each}, name) for each in grid.values(name)):
                raise InputError(
                    f"{name} has no meaning in a {self.design} test; it belongs to"
                    f" {' and '.join(owners)} tests. Remove it, or change model."
                )


def _analysis(cell: Cell, options: Options) -> Analysis:
    corrected = value(cell, "estimator") == "bias-corrected"
    return Analysis(options.intervals, options.levels, options.resamples, corrected)


def _negative_lifetimes(samples: Samples) -> Array:
    sample, row, units = samples.groups()
    negative = samples.time[row, sample % samples.width] < 0
    return np.bincount(sample, units * negative)


def _warn_of_unused_parameters(grid: Grid, known: list[str], laws: set[Law]) -> None:
    used = {name for law in laws for name in law.parameters}
    if "exponential" in grid.values("distribution") and grid.values("sigma", 1.0) != [1.0]:
        _log.warning("The exponential is the Weibull with sigma = 1: its cells ignore sigma.")
        used.add("sigma")
    for name in grid.settings:
        if name in known and name not in used:
            _log.warning("No cell's model has the parameter %s, so it is ignored.", name)
