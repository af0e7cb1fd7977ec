"""An estimand that is a formula of the parameters and of the distribution of life."""

import functools
from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.jet import zero_in
from simstudy.compiled.loops import zero_like
from simstudy.errors import InputError
from simstudy.formulas.algebra import Algebra
from simstudy.formulas.evaluation import Evaluation
from simstudy.formulas.expression import Expression, NotCompilable, as_written, named
from simstudy.formulas.parsing import parse, with_known_names
from simstudy.formulas.ranges import ANY, POSITIVE
from simstudy.inference.links import IDENTITY, LOG, Link
from simstudy.inference.parameters import Parameter
from simstudy.lifetest.distributions.formula import range_of
from simstudy.lifetest.estimands import EstimandFunction, Hazard, Mean, Quantile, Reliability
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.scaling import Stress

_OF_LIFE: dict[str, type[Quantile | Mean | Reliability | Hazard]] = {
    "quantile": Quantile,
    "mean": Mean,
    "survival": Reliability,
    "reliability": Reliability,
    "hazard": Hazard,
}


@dataclass(frozen=True, kw_only=True)
class Formula(EstimandFunction):
    expression: Expression  # on the scale of its link
    is_positive: bool

    def link(self, model: LifeModel) -> Link:
        return LOG if self.is_positive else IDENTITY

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        zero = zero_like(life.working)

        def of_life(name: str, own_argument: Real = 0.0) -> Real:
            function = _OF_LIFE[name](part=self.part)
            linked = function.linked(life, own_argument + zero, stress)
            return function.link(life.model).invert(linked)

        values = {named(name): value + zero for name, value in life.by_name.items()}
        functions = {name: functools.partial(of_life, name) for name in _OF_LIFE}
        return Evaluation(values, functions).of(self.expression) + zero_in(life.working)


def parse_estimand(text: str) -> Expression:
    return parse(text, {name: 1 if each.argument else 0 for name, each in _OF_LIFE.items()})


def describes_life(written: Expression) -> bool:
    """Whether it depends on the stress at which it holds."""
    return any(node.operator in _OF_LIFE for node in written.nodes())


@functools.lru_cache(maxsize=256)
def formula_function(
    written: Expression, parameters: tuple[Parameter, ...], whole_line: bool, part: int | None
) -> Formula:
    """Its intervals are on the scale of its logarithm if it can be shown to be positive."""
    try:
        expression = with_known_names(written, [each.name for each in parameters])
    except InputError as error:
        raise InputError(
            f"{error} It may also use quantile(p), survival(t), hazard(t) and mean()."
        ) from None
    if not expression.names and not describes_life(expression):
        raise InputError("It is a constant, so there is nothing to estimate.")
    for node in expression.nodes():
        _check_argument(node)
    ranges = {each.name: range_of(each) for each in parameters}
    ranges |= dict.fromkeys(("quantile()", "mean()"), ANY if whole_line else POSITIVE)
    ranges |= {"survival()": (0.0, 1.0), "reliability()": (0.0, 1.0), "hazard()": POSITIVE}
    algebra = Algebra(ranges)
    try:
        rewritten = algebra.rewritten(expression)
    except NotCompilable as reason:
        raise InputError(f"It cannot be an estimand, because {reason}.") from None
    if algebra.ranges.sign(rewritten) > 0:
        return Formula(part=part, expression=algebra.log_of(rewritten), is_positive=True)
    return Formula(part=part, expression=rewritten, is_positive=False)


def _check_argument(node: Expression) -> None:
    if node.operator not in _OF_LIFE or not (argument := _OF_LIFE[node.operator].argument):
        return
    (given,) = node.operands
    if not given.names and not describes_life(given):
        key, setting = argument
        setting.parse(f"The {key} of {node.operator}", float(as_written(given, {})))
