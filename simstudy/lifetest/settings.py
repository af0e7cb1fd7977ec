"""The settings that a life-test cell may have, gathered from the parts that read them."""

from collections.abc import Iterable

from simstudy.errors import InputError
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.parameters import Constraint, Parameter
from simstudy.inference.solvers.coordinate import Coordinate
from simstudy.inference.solvers.newton import Newton
from simstudy.lifetest import censoring, designs, stresses
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.own import Distribution
from simstudy.settings import Setting, choice
from simstudy.study.objects import UserObject, or_object
from simstudy.variables import RESERVED

SOLVERS = {"newton": Newton(), "coordinate": Coordinate()}


def _distribution(*, affects_data: bool) -> Setting:
    names = choice(DISTRIBUTIONS, affects_data=affects_data)
    return or_object(names, Distribution, "a simstudy.Distribution")


def _built_in_parameters() -> list[Parameter]:
    """In the order of results: those with a unit of time, the effects of stress, the shapes."""
    own = [parameter for family in DISTRIBUTIONS.values() for parameter in family.parameters]
    effects = [stresses.StressModel(name).effect for name in stresses.RELATIONSHIPS]
    effects += stresses.ACCELERATIONS.values()
    return [
        *(parameter for parameter in own if parameter.time_power),
        *(parameter for effect in effects for parameter in effect.parameters),
        *(parameter for parameter in own if not parameter.time_power),
    ]


def _settings_for(parameters: Iterable[Parameter]) -> dict[str, Setting]:
    """A name that models constrain differently may be any number. Each cell then checks its own."""
    constraints: dict[str, Constraint] = {}
    for parameter in parameters:
        if constraints.setdefault(parameter.name, parameter.constraint) != parameter.constraint:
            constraints[parameter.name] = Constraint.REAL
    return {name: constraint.setting for name, constraint in constraints.items()}


# Those that say how the test is run, and how stress enters it.
OF_DESIGN = designs.SETTINGS | stresses.SETTINGS | censoring.SETTINGS
_OF_FIT = {
    "distribution": _distribution(affects_data=True),
    "fit_distribution": _distribution(affects_data=False),
    "solver": choice(SOLVERS, default="newton", affects_data=False),
    "estimator": choice(ESTIMATORS, default="mle", affects_data=False),
    **{name: setting for each in ESTIMATORS.values() for name, setting in each.settings.items()},
}
PARAMETERS = _settings_for(_built_in_parameters())
SETTINGS = _OF_FIT | OF_DESIGN | PARAMETERS


def own_parameters(distributions: Iterable[str]) -> dict[str, Setting]:
    """The settings that users' distributions bring. Each cell checks their signs."""
    names = []
    for each in distributions:
        if not isinstance(each, UserObject):
            continue
        for name in each.target.parameters:
            if name in {*_OF_FIT, *OF_DESIGN, *RESERVED} or not name.isidentifier():
                raise InputError(f"{each} cannot have a parameter called {name}. Rename it.")
            names.append(name)
    return dict.fromkeys(names, Constraint.REAL.setting)
