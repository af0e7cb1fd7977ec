"""Life tests as a study's model."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.errors import InputError
from simstudy.inference import delta
from simstudy.inference.estimators.bayes import AUTOMATIC, MCMC, Bayes
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals import METHODS
from simstudy.inference.intervals.method import resample_warnings
from simstudy.inference.replication import Inference
from simstudy.inference.resamples import LEFT_OUT
from simstudy.inference.solvers.linear import invert
from simstudy.lifetest import estimand_requests, shared_results
from simstudy.lifetest.cells import scenario_for
from simstudy.lifetest.checks import CellChecks
from simstudy.lifetest.costs import seconds_for_replication
from simstudy.lifetest.data_frames import sample_table
from simstudy.lifetest.designs import DESIGNS
from simstudy.lifetest.designs.constant import RampDesign, TwoSamples
from simstudy.lifetest.estimator_checks import EstimatorChecks
from simstudy.lifetest.information import expected_information
from simstudy.lifetest.models.composed import as_composed
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.settings import SETTINGS, Vocabulary
from simstudy.settings import Setting
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import Options, Place, Results, Schema
from simstudy.variables import (
    ALL_VARIABLES,
    AT_BOUND,
    EFFECTIVE_DRAWS,
    EXTENT_OF_TEST,
    FAILURES_SEEN,
    GIVES_INTERVAL,
    NEGATIVE_LIFETIMES,
    PENDING,
    PRIOR_USES_TRUTH,
    TEST_DURATION,
    Status,
    status_variable,
)

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LifeTestModel:
    """`study.model.Model` describes the methods."""

    kind: str  # a key of DESIGNS
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    # What `prepare` learns from the grid.
    parameters: tuple[str, ...] = ()
    reserved_labels: tuple[str, ...] = ()  # of parameters that no cell has yet
    diagnostics: tuple[str, ...] = ()
    sharing: tuple[str, ...] = ()  # the estimators that may share a posterior
    neighbours: int = 1

    estimand_keys = estimand_requests.KEYS
    intervals = tuple(METHODS)
    block = 1

    @property
    def settings(self) -> Mapping[str, Setting]:
        return self.vocabulary.settings

    @property
    def distributions(self) -> Mapping[str, object]:
        return self.vocabulary.families.to_tables()

    @property
    def estimators(self) -> Mapping[str, Mapping[str, object]]:
        return self.vocabulary.estimators.tables

    @property
    def usual_estimators(self) -> list[str]:
        return [MaximumLikelihood.name, *self.estimators] if self.estimators else []

    @property
    def usual_intervals(self) -> list[str]:
        tables = self.estimators.values()
        has_draws = any(
            each.get("computation", AUTOMATIC) in (AUTOMATIC, MCMC)
            for each in tables
            if "prior" in each
        )
        return ["wald", "credible"] if has_draws else ["wald"]

    def with_user_settings(
        self, written: Mapping[str, Sequence[object]], distributions: object, estimators: object
    ) -> Self:
        has_two_samples = DESIGNS[self.kind].design is TwoSamples
        vocabulary = Vocabulary.of_spec(written, distributions, estimators, has_two_samples)
        return dataclasses.replace(self, vocabulary=vocabulary)

    def prepare(self, grid: Grid, options: Options) -> Self:
        self._refuse_foreign_settings(grid)
        true, fitted = set[LifeModel](), set[LifeModel]()
        checks, of_estimators = CellChecks(self.vocabulary.families), EstimatorChecks()
        usual = functools.cache(functools.partial(_inference, options=options))
        for cell in grid:
            scenario = self.scenario(cell, options)
            checks.check(scenario)
            true.add(scenario.test.model)
            fitted.add(scenario.fitted.model)
            name = cell.get(ESTIMATOR, "")
            inference = (
                _inference(scenario.estimator, options)
                if name in self.estimators
                else usual(scenario.estimator)
            )
            of_estimators.check(name, scenario, inference)

        self._refuse_idle_settings(grid, fitted)
        first = self.scenario(grid[0], options).design
        if not isinstance(first, RampDesign) and (
            doubt := first.stress.unit_warning(first.stresses.levels)
        ):
            _log.warning("%s", doubt)
        known = self.vocabulary.in_order
        _warn_of_unused_parameters(grid, known, true | fitted)
        is_usual = list(options.intervals) == self.usual_intervals
        of_estimators.finish(self.vocabulary.estimators, () if is_usual else options.intervals)
        methods = [METHODS[name] for name in options.intervals]
        for warning in resample_warnings(methods, max(options.levels), options.resamples):
            _log.warning("%s", warning)
        if clashes := [name for name in options.estimands if name in known]:
            raise InputError(f"estimands.{clashes[0]} has a parameter's name. Choose another.")
        used = {name for model in fitted for name in model.names}
        # So that a store of the exponential can grow to the distributions that extend it.
        reserved = ("sigma",) if "alpha" in used and not used & {"sigma", "lambda"} else ()
        names = [name for name in known if name in {*used, *reserved}]

        diagnostics = set(of_estimators.diagnostics)
        if of_estimators.lacks_an_interval or (self.estimators and options.intervals):
            diagnostics.add(GIVES_INTERVAL)
        if EFFECTIVE_DRAWS in diagnostics:
            diagnostics.add(PRIOR_USES_TRUTH)
        if taken := diagnostics & {*grid.settings, *(factor.name for factor in grid.factors)}:
            raise InputError(f"{min(taken)} is a name that these results use. Rename the setting.")
        if any(model.nonnegative_indices for model in fitted):
            diagnostics.add(AT_BOUND)
        if any(model.whole_line for model in true):
            diagnostics.add(NEGATIVE_LIFETIMES)
        sharing, neighbours = shared_results.who_shares(grid, self.estimators)
        return dataclasses.replace(
            self,
            parameters=(*names, *options.estimands),
            reserved_labels=reserved,
            diagnostics=tuple(sorted(diagnostics)),
            sharing=sharing,
            neighbours=neighbours,
        )

    def schema(self, grid: Grid, options: Options) -> Schema:
        names = ("estimate", "se", "status", "truth", "asymptotic_covariance", *self.diagnostics)
        variables = {name: ALL_VARIABLES[name] for name in names}
        # A user's parameter or group of settings may have one of these names, and then keeps it.
        taken = {*grid.settings, *(factor.name for factor in grid.factors)}
        variables |= {name: each for name, each in EXTENT_OF_TEST.items() if name not in taken}
        variables["status"] = status_variable(Status)
        for name in variables.keys() & LEFT_OUT.values():
            variables[name] = variables[name].with_attrs(resamples=options.resamples)
        dims = ("parameter", "other_parameter")
        axes, reserved = (
            dict.fromkeys(dims, self.parameters),
            dict.fromkeys(dims, self.reserved_labels),
        )
        return Schema(variables, axes, reserved).with_intervals(options)

    def place(self, cell: Cell) -> Place:
        is_users = "function" in self.estimators.get(cell.get(ESTIMATOR, ""), {})
        return Place.APART if is_users else Place.ANYWHERE

    def may_give(self, cell: Cell, method: str) -> bool:
        return True  # one that gives no such interval is quickly estimated again

    def may_estimate(self, estimator: str | None) -> bool:
        return True

    def cost(self, cell: Cell, options: Options) -> float:
        scenario = self.scenario(cell, options)
        return seconds_for_replication(scenario, _inference(scenario.estimator, options))

    def describe(self, cell: Cell, options: Options) -> Results:
        scenario = self.scenario(cell, options)
        test, names, truth = scenario.fitted, scenario.fitted.names, scenario.truth
        covariance = np.full((len(names), len(names)), np.nan)
        estimator, parameters = scenario.estimator, scenario.fitted_parameters
        if parameters is not None and estimator.is_efficient:
            inverse = invert(expected_information(test.model, test.schedule, parameters[None]))
            covariance = delta.covariances(test.functions, parameters[None], inverse)[0]
        facts = {
            GIVES_INTERVAL: [estimator.interval(name) is not None for name in options.intervals],
            PRIOR_USES_TRUTH: isinstance(estimator, Bayes) and estimator.uses_truth,
        }
        return {
            **{name: np.array(facts[name], np.int8) for name in facts if name in self.diagnostics},
            "truth": np.array([truth.get(name, np.nan) for name in self.parameters]),
            "asymptotic_covariance": self._placed(self._placed(covariance, names).T, names),
        }

    def replicate(self, cell: Cell, options: Options, seeds: Array) -> Results:
        scenario = self.scenario(cell, options)
        inference = _inference(scenario.estimator, options)
        parts = [
            self._replicate(cell, scenario, options, seeds[part])
            for part in batches(len(seeds), inference.batch_size(scenario.fitted))
        ]
        results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if len(options.levels) == 1:
            results |= {name: results[name][:, 0] for name in results.keys() & {"lower", "upper"}}
        names = scenario.fitted.names
        for name in set(self.diagnostics) - set(results):  # which only another estimator has
            if (variable := ALL_VARIABLES[name]).per_replication:
                shape = (len(seeds), len(names))[: len(variable.dims)]
                results[name] = np.full(shape, variable.fill, variable.dtype)
        return {name: self._placed(v, names) if v.ndim > 1 else v for name, v in results.items()}

    def replay(
        self, cell: Cell, options: Options, seeds: Array, row: int
    ) -> tuple["pd.DataFrame", Results]:
        scenario = self.scenario(cell, options)
        samples = scenario.test.generate(scenario.parameters[None], seeds)
        return sample_table(scenario, samples, row), self.replicate(cell, options, seeds)

    def scenario(self, cell: Cell, options: Options) -> Scenario:
        return scenario_for(self.kind, cell, options.estimands, self.vocabulary, options.levels)

    def _replicate(self, cell: Cell, scenario: Scenario, options: Options, seeds: Array) -> Results:
        inference = _inference(scenario.estimator, options)
        if cell.get(ESTIMATOR) not in self.sharing:
            return self._results(scenario, inference, self._fitted(scenario, inference, seeds))

        def key(estimator: Estimator) -> Hashable:
            data = tuple((name, value) for name, value in cell.items() if name != ESTIMATOR)
            models = scenario.test.model, scenario.fitted.model
            return (
                self.kind,
                models,
                data,
                repr(options),
                self.diagnostics,
                estimator,
                seeds.tobytes(),
            )

        if (results := shared_results.collect(key(scenario.estimator))) is not None:
            return results
        fitted = self._fitted(scenario, inference, seeds)
        for other in self._companions(cell, scenario.estimator, options):
            shared_results.leave(
                key(other), self._results(scenario, _inference(other, options), fitted)
            )
        return self._results(scenario, inference, fitted)

    def _companions(
        self, cell: Cell, estimator: Estimator, options: Options
    ) -> Iterator[Estimator]:
        """The later estimators of the study that share this one's work on the cell's samples."""
        for name in self.sharing[self.sharing.index(cell[ESTIMATOR]) + 1 :]:
            with contextlib.suppress(InputError):  # it is linked to other settings than these
                other = self.scenario(cell | {ESTIMATOR: name}, options).estimator
                if other.shared_work == estimator.shared_work:
                    yield other

    @staticmethod
    def _fitted(scenario: Scenario, inference: Inference, seeds: Array) -> FittedSamples:
        samples = scenario.test.generate(np.tile(scenario.parameters, (len(seeds), 1)), seeds)
        table_of = functools.partial(sample_table, scenario, samples)
        return inference.fitted(scenario.fitted, samples, seeds, table_of)

    def _results(self, scenario: Scenario, inference: Inference, fitted: FittedSamples) -> Results:
        results, samples, size = inference.results(fitted), fitted.samples, len(fitted.seeds)
        assert isinstance(samples, Samples)
        failures, results[TEST_DURATION] = samples.failures_and_duration(size)
        results[FAILURES_SEEN] = failures.astype(np.int32)
        if AT_BOUND in self.diagnostics:
            # A corrected estimate keeps the flags of the one that it corrects.
            is_mle = isinstance(inference.estimator, MaximumLikelihood)
            results[AT_BOUND] = scenario.fitted.at_bound(
                fitted.fits.estimate if is_mle else results["estimate"]
            )
        if NEGATIVE_LIFETIMES in self.diagnostics:
            negative = _negative_lifetimes(samples)[:size]
            results[NEGATIVE_LIFETIMES] = negative / (
                scenario.design.units * scenario.design.sampling.set_size
            )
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
            is_foreign = owners and self.kind not in owners and name not in self.vocabulary.hidden
            if is_foreign and grid.values(name) != [SETTINGS[name].default]:
                raise InputError(
                    f"{name} has no meaning in a {self.kind} test; it belongs to"
                    f" {_listed(owners)} tests. Remove it, or change model."
                )

    def _refuse_idle_settings(self, grid: Grid, fitted: set[LifeModel]) -> None:
        """A cell passes over these where they do not apply, but they must apply somewhere."""
        given = set(grid.settings) - self.vocabulary.hidden
        if "removal_probability" in given and "binomial" not in grid.values("scheme"):
            raise InputError(
                'removal_probability needs scheme = "binomial". Add that, or remove it.'
            )
        is_adaptive = "withdraw_until" in given and grid.values("withdraw_until") != [np.inf]
        if is_adaptive and "scheme" not in given:
            _log.warning(
                "withdraw_until has no effect, since without a scheme no unit is withdrawn before"
                ' the end. For adaptive censoring, add one, such as scheme = "equal".'
            )
        names = [name for model in fitted for name in as_composed(model).composition.all_sources]
        for known in grid.values("known") if "known" in given else ():
            if unknown := [name for name in known if name not in names]:
                raise InputError(
                    f"known names {unknown[0]}, but the fitted parameters are"
                    f" {', '.join(sorted(set(names)))}."
                )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _inference(estimator: Estimator, options: Options) -> Inference:
    return Inference(options.intervals, options.levels, options.resamples, estimator)


def _negative_lifetimes(samples: Samples) -> Array:
    sample, row, units = samples.identical_units()
    is_negative = samples.time[row, sample % samples.width] < 0
    return np.bincount(sample, np.where(is_negative, units, 0.0))


def _warn_of_unused_parameters(grid: Grid, known: list[str], models: set[LifeModel]) -> None:
    used = {name for model in models for name in as_composed(model).composition.all_sources}
    if "exponential" in grid.values("distribution") and grid.values("sigma", 1.0) != [1.0]:
        _log.warning("The exponential is the Weibull with sigma = 1: its cells ignore sigma.")
        used.add("sigma")
    for name in grid.settings:
        if name in known and name not in used:
            _log.warning("No cell's model has the parameter %s, so it is ignored.", name)
