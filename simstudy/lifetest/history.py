"""Walk a unit through its stresses. The likelihood, the generator and all else follow this walk."""

from typing import Any, Protocol, TypeVar

from simstudy.compiled import formula, kernel
from simstudy.lifetest.effects.effect import Exposure, ObservedStep, Step
from simstudy.lifetest.models.model import Life
from simstudy.lifetest.schedule import StressSteps

State = TypeVar("State")
_Step_co = TypeVar("_Step_co", covariant=True)
_Step_contra = TypeVar("_Step_contra", contravariant=True)
_AnyStep = TypeVar("_AnyStep", bound=ObservedStep[Any])


class Ageing(Protocol[_Step_co, Exposure]):
    """How a unit responds to stress: a `Life`, or the global search's form of one."""

    def no_exposure(self) -> Exposure: ...

    def begin_step(self, steps: StressSteps, i: int, exposure: Exposure) -> _Step_co: ...


class Visitor(Protocol[_Step_contra, State]):
    def visit(self, step: _Step_contra, i: int, state: State) -> State:
        """Do what is to be done in step i. To be compiled, this must be a kernel method."""


@kernel
def walk(
    life: Ageing[_AnyStep, Exposure],
    steps: StressSteps,
    visitor: Visitor[_AnyStep, State],
    state: State,
) -> State:
    """Visit each step in turn. Survivors carry their exposure on; a new group starts with none."""
    count, exposure = len(steps.starts_group), _no_exposure(life)
    for i in range(count):
        step = _begin_step(life, steps, i, exposure)
        state = visitor.visit(step, i, state)
        if i + 1 < count and not steps.starts_group[i + 1]:
            exposure = _exposure_after(step, steps, i)
        else:
            exposure = _no_exposure(life)
    return state


def history(life: Life, steps: StressSteps) -> list[Step[Any]]:
    """The life of a unit during each of the steps. This is not compiled."""
    return walk(life, steps, _Listing(), [])


def last_step(life: Life, steps: StressSteps) -> Step[Any]:
    """The last item of `history`, found without keeping the others."""
    (step,) = walk(life, steps, _Latest(), list[Step[Any]]())
    return step


class _Latest:
    def visit(self, step: Step[Any], i: int, state: list[Step[Any]]) -> list[Step[Any]]:
        return [step]


class _Listing:
    def visit(self, step: Step[Any], i: int, state: list[Step[Any]]) -> list[Step[Any]]:
        state.append(step)
        return state


# A kernel can call a formula, but not a method that is one. These three bridge that gap.


@formula
def _no_exposure(life: Ageing[_AnyStep, Exposure]) -> Exposure:
    return life.no_exposure()


@formula
def _begin_step(
    life: Ageing[_AnyStep, Exposure], steps: StressSteps, i: int, exposure: Exposure
) -> _AnyStep:
    return life.begin_step(steps, i, exposure)


@formula
def _exposure_after(step: ObservedStep[Exposure], steps: StressSteps, i: int) -> Exposure:
    return step.exposure_after(steps.duration_of(i))
