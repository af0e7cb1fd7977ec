"""What the likelihood, the generator and the estimands need from a model. It is all formulas."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH, Real, is_on_numpy
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Family, Values
from simstudy.lifetest.effects.effect import Step, StressEffect
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.lifetest.schedule import Steps, StressSteps


class Part(Protocol):
    """One distribution, with the way that stress acts on it."""

    @property
    def distribution(self) -> Family: ...

    @property
    def effect(self) -> StressEffect[Any]: ...


class Need(NamedTuple):
    """The failures without which some parameter is not estimated."""

    parts: tuple[int, ...]  # the causes or samples whose failures count
    stress: int | None = None  # they must come at two values of this stress


class Life(Protocol):
    """A model at one value of its parameters, or at one in each lane."""

    @property
    def model(self) -> "LifeModel": ...

    @property
    def scaling(self) -> Scaling: ...

    @property
    def working(self) -> Values: ...

    @property
    def parameters(self) -> Values:
        """As they are reported. This is the inverse of `LifeModel.life`."""

    @property
    def linked_parameters(self) -> Values:
        """On the scales of their links, without passing through values that may overflow."""

    @property
    def by_name(self) -> dict[str, Real]:
        """The parameters, with any that are known."""

    def no_exposure(self) -> Any: ...

    def begin_step(self, steps: StressSteps, i: int, exposure: Any) -> Step[Any]: ...

    def at_constant(self, stress: Stress) -> Step[Any]:
        """The life of a new unit that is held at that stress."""


class LifeModel(ABC):
    """Its working parameters are the slopes and then the others, as `lifetest.scaling` explains."""

    @property
    @abstractmethod
    def parts(self) -> tuple[Part, ...]:
        """One for each cause of failure or sample; in most models, just one."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that are estimated, in the order in which they are reported."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def slopes(self) -> dict[str, int]:
        """The name of each slope that is estimated, with the place of its stress."""

    @property
    @abstractmethod
    def stress_count(self) -> int: ...

    @property
    @abstractmethod
    def needs(self) -> tuple[Need, ...]: ...

    @property
    @abstractmethod
    def is_charted(self) -> bool:
        """Whether the searches are made for its peaks and limits. If not, they are more careful."""

    @property
    @abstractmethod
    def region(self) -> Region:
        """Where the working parameters may lie."""

    @property
    @abstractmethod
    def start(self) -> Values:
        """Working parameters for no effect of stress, and a mean life of about one unit."""

    @abstractmethod
    def scaling(self, centre: Stress, spread: Stress, log_unit: Real) -> Scaling:
        """That scaling, less the parts which the model's parameters could not absorb."""

    @abstractmethod
    def life(self, parameters: Values, scaling: Scaling) -> Life:
        """The model at those values of its parameters."""

    @abstractmethod
    def life_at(self, working: Values, scaling: Scaling) -> Life: ...

    @property
    def causes(self) -> int:
        """How many compete for each unit."""
        return 1

    @property
    def slope_count(self) -> int:
        return len(self.slopes)

    @property
    def first_slopes_stress(self) -> int:
        """The searches for other peaks go along the first slope."""
        return next(iter(self.slopes.values()))

    @property
    def whole_line(self) -> bool:
        return any(part.distribution.whole_line for part in self.parts)

    @property
    def is_numerical(self) -> bool:
        """Whether its derivatives are found by differences."""
        return not all(part.distribution.compiled for part in self.parts)

    @property
    def compiled(self) -> bool:
        """If not, the same kernels run on NumPy."""
        return not (self.is_numerical or is_on_numpy())

    @property
    def nonnegative_indices(self) -> list[int]:
        """The places of the parameters that may be 0, and no less."""
        return [i for i, parameter in enumerate(self.parameters) if parameter.may_be_zero]

    @property
    def origin(self) -> Stress:
        """x = 0, where a distribution has its own parameters."""
        return (0.0,) * self.stress_count

    def life_near(self, stress: Stress, parameters: Values) -> Life:
        """`life`, in a scaling centred on that stress, so that nothing overflows near it."""
        return self.life(parameters, self.scaling(stress, (1.0,) * self.stress_count, 0.0))

    @np.errstate(all="ignore")
    def with_origin_at(self, stress: Stress, parameters: Array) -> Array:
        """Rows of parameters that describe the same lives, with x measured from that stress."""
        if not any(stress):
            return parameters
        life = self.life_near(stress, tuple(np.ascontiguousarray(parameters.T)))
        moved = self.life_at(life.working, life.scaling._replace(centre=self.origin))
        return np.column_stack(moved.parameters)

    def row_of(self, parameters: Array, index: int) -> Values:
        """From an array with a row, or a block of lanes, for each set of parameters."""
        return tuple(parameters[index, i] for i in range(len(self.parameters)))

    def lanes_for(self, samples: int) -> int:
        """The width of a block. Uncompiled, a single block holds all the samples."""
        return WIDTH if self.compiled else samples


def may_be_level(model: LifeModel, steps: Steps) -> bool:
    """Whether a likelihood may be level along a curve, where a search could stop anywhere."""
    return not (model.is_charted and steps.is_plain)
