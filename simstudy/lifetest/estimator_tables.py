"""The estimators that a spec defines under [estimators], and the settings that they bring."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Self

import pydantic

from simstudy.errors import InputError
from simstudy.inference.bayes import losses
from simstudy.inference.estimators import ESTIMATORS
from simstudy.inference.estimators.bayes import AUTOMATIC, COMPUTATIONS, USUAL_DRAWS, Bayes
from simstudy.inference.estimators.estimator import Estimator
from simstudy.lifetest import prior_tables
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.own_estimator import OwnEstimator, call_of
from simstudy.lifetest.prior_tables import TRUTH, checked_number, evaluated, names_in, numbers_of
from simstudy.settings import Setting, choice, number, show, spelling, unknown_key, whole
from simstudy.study.functions import ESTIMATOR, users_function
from simstudy.study.grid import Cell
from simstudy.variables import RESERVED

Table = dict[str, Any]

_MOST = 100
_METHOD = choice([Bayes.name, *ESTIMATORS])
_OF_BAYES = {
    "loss": choice(["squared", "linex", "entropy", "balanced"]),
    "computation": choice(COMPUTATIONS),
    "effective_draws": Setting(whole(100, 100_000), "a whole number from 100 to 100,000"),
}
_KEYS = ("method", "function", "prior", "c", "weight", *_OF_BAYES)
_PLAIN = (
    Annotated[int, pydantic.Strict()]
    | number()
    | Annotated[str, pydantic.Strict()]
    | pydantic.StrictBool
)
# An estimator's own settings leave the samples as they are.
_OF_FORMULA = Setting(number(), "a finite number", affects_data=False)
_OF_FUNCTION = Setting(_PLAIN, "a number, text, true or false", affects_data=False)


class Context(NamedTuple):
    """What an estimator may depend on. A fit of real data has no cell and no truth."""

    test: LifeTest
    levels: tuple[float, ...]
    cell: Cell = {}  # noqa: RUF012
    true_names: Collection[str] = ()  # the settings that are true parameters
    truth: Callable[[], Mapping[str, float]] = dict  # of the fitted parameters


@dataclass(frozen=True)
class EstimatorTables:
    tables: Mapping[str, Table] = field(default_factory=dict)  # as checked, by name

    @classmethod
    def of_spec(cls, given: object) -> Self:
        if not isinstance(given, Mapping) or len(given) > _MOST:
            raise InputError(
                f"estimators must be a table of at most {_MOST}, each under its name, such as"
                " [estimators.mean]. To compare built-in ones, list them under [grid] as estimator."
            )
        taken = {spelling(name): name for name in ESTIMATORS}
        for name in given:
            if not isinstance(name, str) or not spelling(name):
                raise InputError("An entry under [estimators] has no name. Give it one.")
            if spelling(name) in taken:
                raise InputError(
                    f"estimators.{name}: {taken[spelling(name)]} has that name. Choose another."
                )
            taken[spelling(name)] = name
        return cls(
            {name: checked_table(f"estimators.{name}", table) for name, table in given.items()}
        )

    def settings(self, known: Collection[str]) -> dict[str, Setting]:
        """`estimator` itself, and the names that the tables use and that are not yet `known`."""
        pick = choice([*ESTIMATORS, *self.tables], default="mle", affects_data=False)
        pick = Setting(pick.kind, f"{pick.expected}, or a name under [estimators]", "mle", False)
        own: dict[str, Setting] = {}
        for name, table in self.tables.items():
            own |= dict.fromkeys(sorted(_names_in_formulas(table) - {TRUTH}), _OF_FORMULA)
            if "function" in table:
                call = call_of(f"estimators.{name}", table["function"].target)
                own |= {
                    key: _OF_FUNCTION
                    for key in call.defaults
                    if key not in own and (key in call.required or key not in RESERVED)
                }
        if reserved := [name for name in own if name in RESERVED]:
            raise InputError(f"An estimator cannot use a setting called {reserved[0]}. Rename it.")
        return {ESTIMATOR: pick} | {name: each for name, each in own.items() if name not in known}


def checked_table(key: str, table: object) -> Table:
    if callable(table):
        table = {"function": table}
    if not isinstance(table, Mapping) or ("method" in table) == ("function" in table):
        raise InputError(
            f'{key} needs method = "bayes" and a prior, or else function = "module:object".'
        )
    for name in table:
        if name not in _KEYS:
            raise unknown_key(name, _KEYS, f"in {key}")
    if "function" in table:
        checked: Table = {"function": users_function(f"{key}.function", table["function"])}
    else:
        checked = {"method": _METHOD.parse(f"{key}.method", table["method"])}
    if checked.get("method") == Bayes.name:
        return checked | _checked_bayes(key, table)
    if extra := [name for name in table if name not in checked]:
        raise InputError(f'{key}.{extra[0]} is for method = "bayes". Remove it.')
    return checked


def _checked_bayes(key: str, table: Mapping[str, Any]) -> Table:
    checked: Table = {"prior": prior_tables.checked_priors(f"{key}.prior", table.get("prior"))}
    for name in (name for name in _KEYS if name in table):
        if name in _OF_BAYES:
            checked[name] = _OF_BAYES[name].parse(f"{key}.{name}", table[name])
        elif name in ("c", "weight"):
            checked[name] = checked_number(f"{key}.{name}", table[name])
            if TRUTH in names_in(checked[name]):
                raise InputError(f"{key}.{name} cannot use truth, which is for a prior's numbers.")
    loss = checked.get("loss", "squared")
    if loss in ("linex", "entropy") and "c" not in checked:
        raise InputError(f"{key}: the {loss} loss needs its constant, such as c = 1.")
    if loss not in ("linex", "entropy") and "c" in checked:
        raise InputError(f'{key}.c needs loss = "linex" or "entropy". Add that, or remove it.')
    if loss == "balanced" and "weight" not in checked:
        raise InputError(f"{key}: a balanced loss needs the MLE's weight, such as weight = 0.3.")
    return checked


def _names_in_priors(table: Table) -> frozenset[str]:
    numbers = (
        value for each in table.get("prior", {}).values() for value in numbers_of(each).values()
    )
    return frozenset().union(*map(names_in, numbers))


def _names_in_formulas(table: Table) -> frozenset[str]:
    return _names_in_priors(table) | names_in(table.get("c")) | names_in(table.get("weight"))


def estimator_of(key: str, table: Table, context: Context) -> Estimator:
    """From a checked table."""
    if "function" in table:
        call = call_of(key, table["function"].target)
        if lacking := [name for name in call.required if name not in context.cell]:
            raise InputError(f"{key} needs {lacking[0]}. {_where_to_give(context)}")
        return OwnEstimator(call, context.test.names, context.levels, context.cell)
    if table["method"] != Bayes.name:
        return ESTIMATORS[table["method"]].from_cell(context.cell)
    model, priors = context.test.model, []
    for parameter in model.parameters:
        if (own := table["prior"].get(parameter.name)) is None:
            raise InputError(
                f"{key}.prior has none for {parameter.name}. Give one for each of"
                f" {', '.join(model.names)}."
            )
        try:
            priors.append(prior_tables.prior_for(parameter, own, _lookup(context, parameter.name)))
        except InputError as error:
            raise InputError(f"{key}.prior.{parameter.name}: {error}") from None
    used = _names_in_priors({"prior": {name: table["prior"][name] for name in model.names}})
    return Bayes(
        tuple(priors),
        _loss_of(key, table, context),
        table.get("computation", AUTOMATIC),
        table.get("effective_draws", USUAL_DRAWS),
        uses_truth=not used.isdisjoint({TRUTH, *context.true_names}),
    )


def _loss_of(key: str, table: Table, context: Context) -> losses.Loss:
    try:
        c, weight = (evaluated(table.get(name, 0.0), _lookup(context)) for name in ("c", "weight"))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if not 0 <= weight < 1:
        raise InputError(f"{key}.weight is {weight:g}, and must be from 0 to below 1.")
    if "c" not in table:
        return losses.Loss(weight=weight)
    if c == 0 or not math.isfinite(c):
        raise InputError(f"{key}.c is {c:g}, and must be finite and other than 0.")
    return losses.Loss(
        losses.Exponential(-c) if table["loss"] == "linex" else losses.Power(-c), weight
    )


def _lookup(context: Context, parameter: str = "") -> Callable[[str], float]:
    def value(name: str) -> float:
        if name == TRUTH:
            if (truth := context.truth().get(parameter)) is None:
                raise InputError(f"it uses truth, but {parameter} has no true value here.")
            return truth
        if name not in context.cell:
            raise InputError(f"it uses {name}, which has no value. {_where_to_give(context)}")
        if not isinstance(found := context.cell[name], int | float):
            raise InputError(f"it uses {name} = {show(found)}, which is not a number.")
        return found

    return value


def _where_to_give(context: Context) -> str:
    return "Add it under [grid] or [fixed]." if context.cell else "Write a value in its place."
