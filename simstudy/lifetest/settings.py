"""The settings that a life-test cell may have, gathered from the parts that read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from simstudy.errors import InputError
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.parameters import Constraint, Parameter
from simstudy.inference.solvers.coordinate import Coordinate
from simstudy.inference.solvers.newton import Newton
from simstudy.lifetest import censoring, designs, model_settings, stresses
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.distributions.own import Distribution
from simstudy.lifetest.estimator_tables import EstimatorTables
from simstudy.lifetest.families import Families
from simstudy.lifetest.relationships import RELATIONSHIPS
from simstudy.settings import Setting, choice, plain
from simstudy.study.grid import Cell
from simstudy.variables import RESERVED

SOLVERS = {"newton": Newton(), "coordinate": Coordinate()}

# The settings of release 0.1.0. A parameter may have the name of any later one, and hides it.
_FIRST_SETTINGS = {
    *("distribution", "fit_distribution", "solver", "estimator", "n", "n1", "n2", "allocation"),
    *("k", "stress_range", "stresses", "change_times", "relationship", "use_stress"),
    *("acceleration", "pi", "withdrawals", "withdrawal_times", "rounding", "tau"),
    *("m", "m1", "m2", "scheme"),
}


def _built_in_parameters() -> list[Parameter]:
    """In the order of results: those with a unit of time, the effects of stress, the shapes."""
    own = [parameter for family in DISTRIBUTIONS.values() for parameter in family.parameters]
    models = [stresses.StressModel(name) for name in RELATIONSHIPS]
    models += [stresses.StressModel(acceleration=name) for name in stresses.ACCELERATIONS]
    return [
        *(parameter for parameter in own if parameter.time_power),
        *(parameter for model in models for parameter in model.effect.parameters),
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
    "solver": choice(
        SOLVERS,
        default="newton",
        affects_data=False,
        meaning="How the maximum of the likelihood is found.",
    ),
    "estimator": choice(
        ESTIMATORS, default="mle", affects_data=False, meaning="How the parameters are estimated."
    ),
    **{name: setting for each in ESTIMATORS.values() for name, setting in each.settings.items()},
}
PARAMETERS = _settings_for(_built_in_parameters())
SETTINGS = model_settings.settings_for(Families()) | _OF_FIT | OF_DESIGN | PARAMETERS


@dataclass(frozen=True)
class Vocabulary:
    """The names that one spec brings: its distributions, their parameters, and its estimators."""

    families: Families = field(default_factory=Families)
    parameters: tuple[str, ...] = ()
    estimators: EstimatorTables = field(default_factory=EstimatorTables)

    @classmethod
    def of_spec(
        cls,
        written: Mapping[str, Sequence[Any]],
        tables: object,
        estimators: object,
        has_two_samples: bool,
    ) -> Self:
        """`written` has the values of each setting, and the next two are tables of the spec."""
        values = model_settings.distributions_in(written)
        families = Families.of_spec({} if tables is None else tables, values)
        names = [name for value in values for name in _parameters_of(value, families)]
        for relationship in written.get("relationship", ()):
            if isinstance(relationship, Mapping):
                names += stresses.slopes_of(relationship)
        labels = ["1", "2"] if has_two_samples else []
        for causes in () if "causes" in names else written.get("causes", ()):
            labels += model_settings.labels_of(plain(causes))
        every = [*(name for name in names if name not in PARAMETERS), *PARAMETERS]
        names += [f"{name}_{label}" for label in labels for name in every]
        defined = EstimatorTables.of_spec({} if estimators is None else estimators)
        return cls(families, tuple(dict.fromkeys(names)), defined)

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """Each cell checks the signs of the parameters that the spec brings."""
        own = dict.fromkeys(self.parameters, Constraint.REAL.setting)
        known = SETTINGS | model_settings.settings_for(self.families) | own
        return known | self.estimators.settings(known)

    @cached_property
    def hidden(self) -> frozenset[str]:
        """The settings whose names are taken by parameters."""
        return frozenset(self.parameters) & (SETTINGS.keys() - PARAMETERS.keys())

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which every task would otherwise carry."""
        return {
            "families": self.families,
            "parameters": self.parameters,
            "estimators": self.estimators,
        }

    def settings_in(self, cell: Cell) -> Cell:
        """The cell without the parameters that would pass for settings."""
        if not self.hidden:
            return cell
        return {name: value for name, value in cell.items() if name not in self.hidden}

    @property
    def in_order(self) -> list[str]:
        """All parameters, as results list them."""
        plain_names = [name for name in self.parameters if name not in PARAMETERS]
        return [*plain_names, *PARAMETERS]


def _parameters_of(value: object, families: Families) -> tuple[str, ...]:
    if not isinstance(value, str | Distribution):  # which is refused in its place, with a hint
        return ()
    distribution = families.parse("distribution", value)
    if distribution in DISTRIBUTIONS:
        return ()
    names = families.family(distribution).names
    for name in names:
        if name in {*_FIRST_SETTINGS, *RESERVED} or not name.isidentifier():
            raise InputError(f"{distribution} cannot have a parameter called {name}. Rename it.")
    return names
