"""Refuse an estimator or interval that has no meaning in a test, and warn of a doubtful prior."""

import logging
from collections.abc import Sequence

from simstudy.errors import InputError
from simstudy.inference.bayes.ranges import Range
from simstudy.inference.estimators.bayes import Bayes
from simstudy.inference.estimators.minimum_distance import MinimumDistance
from simstudy.inference.replication import Inference
from simstudy.lifetest.distance_fits import why_no_distance
from simstudy.lifetest.estimator_tables import EstimatorTables
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.pivots import why_no_pivot
from simstudy.lifetest.scenario import Scenario

_log = logging.getLogger(__name__)


def check_applies(inference: Inference, test: LifeTest) -> None:
    estimator, model = inference.estimator, test.model
    if isinstance(estimator, MinimumDistance) and (
        reason := why_no_distance(model, test.schedule.steps)
    ):
        raise InputError(f"The estimator {estimator.name} does not suit this test: {reason}.")
    needs_pivot = any(method.needs_pivot for method in inference.methods)
    if needs_pivot and (reason := why_no_pivot(model, test.schedule)):
        raise InputError(
            f"This test has no exact interval: {reason}. Use profile-calibrated instead."
        )


def without_estimates(estimator: Bayes, test: LifeTest) -> list[str]:
    """The estimands on which its loss is not defined."""
    functions = map(Range.of_link, test.links[len(estimator.priors) :])
    scales = [*(prior.range for prior in estimator.priors), *functions]
    pairs = zip(test.names, scales, strict=True)
    return [name for name, scale in pairs if not estimator.loss.is_defined_on(scale)]


class EstimatorChecks:
    """It gathers what it sees in the cells, so that each warning is given once."""

    def __init__(self) -> None:
        self.diagnostics: set[str] = set()
        self.lacks_an_interval = False
        self._given: set[str] = set()
        self._names: dict[str, set[str]] = {}  # of the parameters that each Bayes estimator meets
        self._warnings: dict[tuple[str, str, str], str] = {}

    def check(self, name: str, scenario: Scenario, inference: Inference) -> None:
        check_applies(inference, scenario.fitted)
        self.diagnostics |= inference.diagnostics
        self._given.update(method.name for method in inference.methods)
        self.lacks_an_interval |= len(inference.methods) < len(inference.intervals)
        if isinstance(estimator := inference.estimator, Bayes):
            self._check_bayes(name, estimator, scenario)

    def _check_bayes(self, name: str, estimator: Bayes, scenario: Scenario) -> None:
        model = scenario.fitted.model
        self._names.setdefault(name, set()).update(model.names, scenario.test.model.names)
        for each in without_estimates(estimator, scenario.fitted):
            self._warnings["signed", name, each] = (
                f"{each} can be negative, and the entropy loss is for positive quantities, so"
                f" {name} gives no estimate of it."
            )
        if (truth := scenario.fitted_parameters) is None:
            return
        for each, prior, value in zip(model.names, estimator.priors, truth, strict=True):
            if not prior.range.lower <= value <= prior.range.upper:
                self._warnings["outside", name, each] = (
                    f"The true {each} = {value:g} lies outside the prior of {name}, which runs from"
                    f" {prior.range.lower:g} to {prior.range.upper:g}."
                )

    def finish(self, defined: EstimatorTables, intervals: Sequence[str]) -> None:
        for name, table in defined.tables.items():
            if name not in self._names:
                continue
            if unknown := [each for each in table["prior"] if each not in self._names[name]]:
                _log.warning(
                    "No cell's model has the parameter %s, so the prior of %s for it is ignored.",
                    unknown[0],
                    name,
                )
        if idle := [name for name in intervals if name not in self._given]:
            _log.warning("No estimator of this study can give the intervals %s.", ", ".join(idle))
        for warning in self._warnings.values():
            _log.warning("%s", warning)
