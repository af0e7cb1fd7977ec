"""Rough seconds for a replication, by which a study is cut into chunks and tasks."""

from simstudy.inference.replication import Inference
from simstudy.lifetest.distributions.formula import FormulaFamily
from simstudy.lifetest.global_search.peaks import may_peak_at_other_shapes
from simstudy.lifetest.information.at_risk import has_formula
from simstudy.lifetest.models.model import LifeModel, Part
from simstudy.lifetest.scenario import Scenario
from simstudy.lifetest.schedule import Steps

# A fit takes about this many seconds for each unit, and as much again as ten units would.
_SECONDS_PER_UNIT, _UNITS_OF_OVERHEAD = 2.5e-8, 10
_SECONDS_FOR_INFORMATION, _SECONDS_TO_SIMULATE_IT = 1e-4, 1e-2
_FITS_FOR_OTHER_SHAPES = 100
# Each of these makes a fit that many times as slow.
_NUMERICAL, _FORMULA, _QUADRATURE = 100, 4, 50


def seconds_for_replication(scenario: Scenario, inference: Inference) -> float:
    test, units = scenario.fitted, scenario.design.units
    steps = test.schedule.steps
    fits = inference.cost_in_fits(units) * test.solver.relative_cost
    if may_peak_at_other_shapes(test.model, steps):
        fits += _FITS_FOR_OTHER_SHAPES
    seconds = fits * _slowness(test.model, steps) * _SECONDS_PER_UNIT * (_UNITS_OF_OVERHEAD + units)
    if any(method.needs_expected_information for method in inference.methods):
        seconds += (
            _SECONDS_FOR_INFORMATION if has_formula(test.schedule) else _SECONDS_TO_SIMULATE_IT
        )
    return seconds


def _slowness(model: LifeModel, steps: Steps) -> int:
    slowness = sum(_slowness_of_part(part, steps) for part in model.parts) * model.causes
    return slowness * _NUMERICAL if model.is_numerical else slowness


def _slowness_of_part(part: Part, steps: Steps) -> int:
    slowness = 1
    if isinstance(part.distribution, FormulaFamily):
        slowness = _QUADRATURE if part.distribution.given == "hazard" else _FORMULA
    if steps.ramps and not (steps.ramps.shape.is_power and part.effect.rescales_time):
        slowness *= _QUADRATURE
    return slowness
