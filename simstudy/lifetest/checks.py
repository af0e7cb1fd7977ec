"""Refuse a cell whose settings are each in order, but together have no meaning or no estimate."""

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.distributions.formula import FormulaFamily
from simstudy.lifetest.distributions.support import Support
from simstudy.lifetest.effects.scaled_parameter import ScaledParameter
from simstudy.lifetest.families import Families
from simstudy.lifetest.information import by_formula
from simstudy.lifetest.limits import MOST_UNITS
from simstudy.lifetest.models.composed import as_composed
from simstudy.lifetest.models.model import Part, may_be_level
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.schedule import Schedule, WithdrawalTables

_SINGULAR = 1e-13  # an eigenvalue of the information, scaled to a unit diagonal
_MOST_COSTLY_CHECKS = 50  # of the information; the cells of a large sweep are much alike


class CellChecks:
    """It remembers what it has checked, since many cells share a design or true values."""

    def __init__(self, families: Families) -> None:
        self._families = families
        self._seen: set[object] = set()
        self._costly_checks = 0

    def check(self, scenario: Scenario) -> None:
        model, schedule = scenario.fitted.model, scenario.test.schedule
        is_usual = scenario.test.model.is_charted and not may_be_level(model, schedule.steps)
        if is_usual and schedule.withdrawals.rules is None:
            return
        self._check_true_values(scenario)
        _check_ramp(scenario)
        if self._is_new((scenario.test.model.parts, model.names, model.parts, scenario.design)):
            _check_sizes(scenario)
            _check_supports(scenario)
            if not is_usual and self._costly_checks < _MOST_COSTLY_CHECKS:
                self._costly_checks += 1
                _check_information(scenario)

    def _is_new(self, key: object) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _check_true_values(self, scenario: Scenario) -> None:
        composition, values = as_composed(scenario.test.model).composition, scenario.true_values
        for i, name in enumerate(scenario.distributions.values()):
            names = composition.parts[i].distribution.names
            own = tuple(values[composition.name_in(i, each)] for each in names)
            definition = self._families.own_definition(name)
            if definition and self._is_new((name, own)):
                try:
                    definition.check_at(own)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None


def _check_sizes(scenario: Scenario) -> None:
    design = scenario.design
    if (units := design.units * design.sampling.set_size) > MOST_UNITS:
        raise InputError(f"The sets hold {units:,} units in all, and the limit is {MOST_UNITS:,}.")


def _check_ramp(scenario: Scenario) -> None:
    if (ramps := scenario.test.schedule.steps.ramps) is None:
        return
    values, has_end = scenario.true_values, np.isfinite(scenario.test.schedule.steps.duration).all()
    for name in scenario.test.model.slopes:
        is_on_time = scenario.test.model.parts[0].effect.rescales_time
        if ramps.shape.is_power and is_on_time and values[name] >= 1:
            raise InputError(
                f"With {name} = {values[name]}, a unit would age infinitely fast as the ramp leaves"
                f" 0. It must be below 1, and is negative if stress shortens life."
            )
        if ramps.shape.relationship == "linear" and values[name] > 0 and not has_end:
            raise InputError(
                f"With {name} = {values[name]} ageing dies away as stress rises, so the test may"
                f" never end. Give tau. If stress shortens life, {name} is negative."
            )


def _check_supports(scenario: Scenario) -> None:
    true, fitted, schedule = scenario.test.model, scenario.fitted.model, scenario.test.schedule
    if (true.whole_line or fitted.whole_line) and schedule.steps.ramps:
        raise InputError("A ramp starts at time 0, so it needs a distribution of positive lives.")
    if true.whole_line and schedule.changes_at_failures:
        raise InputError(
            "A life may be negative, and stress cannot change before the test begins. Give"
            " change_times, or a distribution of positive lives."
        )
    for own, other in zip(true.parts, fitted.parts, strict=True):
        lives, covered = _support(own), _support(other)
        if lives.lower < covered.lower or lives.upper > covered.upper:
            raise InputError(
                f"Lives run from {lives.lower:g} to {lives.upper:g}, and fit_distribution allows"
                f" only {covered.lower:g} to {covered.upper:g}. Choose another pair."
            )
        is_on_hazard = not own.effect.rescales_time and not isinstance(own.effect, ScaledParameter)
        if is_on_hazard and schedule.steps.ramps and (lives.has_end or covered.has_end):
            raise InputError(
                "A ramp's effect on the hazard is integrated from time 0 on, so it needs a"
                " distribution of all positive lives. Let stress act on time instead."
            )


def _support(part: Part) -> Support:
    if isinstance(part.distribution, FormulaFamily):
        return part.distribution.support
    return Support(-np.inf) if part.distribution.whole_line else Support()


@np.errstate(all="ignore")
def _check_information(scenario: Scenario) -> None:
    """What no number of units could estimate. Withdrawals are left out, as they do not matter."""
    model, schedule, parameters = (
        scenario.fitted.model,
        scenario.test.schedule,
        scenario.fitted_parameters,
    )
    if parameters is None or schedule.changes_at_failures or model.is_numerical:
        return
    plain = Schedule(schedule.steps, schedule.units, WithdrawalTables.at_ends_of(schedule.steps))
    # Round values can be special, which is no fault of the design.
    sizes = np.where(parameters == 0, 1.0, abs(parameters))
    beside = parameters + 1e-2 * sizes * np.cos(np.arange(len(parameters))) ** 2
    for point in (parameters, beside):
        information = by_formula.information(model, plain, point[None])[0]
        scale = np.sqrt(information.diagonal())
        if not (np.isfinite(information).all() and (scale > 1e-150).all()):
            if point is beside:  # hardly a unit fails, which the results will show
                return
            continue
        eigenvalues, directions = np.linalg.eigh(information / np.outer(scale, scale))
        if eigenvalues[0] > _SINGULAR:
            return
    names = [name for name, x in zip(model.names, directions[:, 0], strict=True) if abs(x) > 1e-3]
    raise InputError(
        f"This test cannot tell {', '.join(names[:-1])} and {names[-1]} apart, however many units"
        " it has. It needs more stresses, rates or inspections at which units fail, or else one of"
        " those parameters under known."
    )
