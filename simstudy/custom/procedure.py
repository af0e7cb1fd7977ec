"""The user's functions together: true values, data and estimates of one replication."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.custom.signatures import implied_defaults
from simstudy.errors import InputError
from simstudy.settings import show
from simstudy.study.calls import FAILURES, Call
from simstudy.study.functions import ESTIMATOR
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject
from simstudy.study.returned import Returned, as_number, by_parameter, is_sequence, read_returned
from simstudy.users_code import located

# By parameter; or one value for whatever is estimated, which is NaN if there is none.
Truth = dict[str, float] | float


class Procedure:
    def __init__(self, generate: UserObject, analyse: Any, truth: Any = math.nan) -> None:
        self.generator = Call.of("generate", generate.target, "rng")
        self.analyses = {
            name: Call.of(f"analyse.{name}".rstrip("."), each.target, "data", "rng", "level")
            for name, each in (analyse if isinstance(analyse, dict) else {"": analyse}).items()
        }
        self._truths = {
            name: _true_value(f"truth.{name}".rstrip("."), each)
            for name, each in (truth if isinstance(truth, dict) else {"": truth}).items()
        }

    @property
    def truth_calls(self) -> list[Call]:
        return [each for each in self._truths.values() if isinstance(each, Call)]

    @cached_property
    def implied(self) -> Cell:
        # One estimator's defaults are its own affair.
        shared = [self.analyses[""]] if "" in self.analyses else []
        return implied_defaults([self.generator, *shared])

    def analysis(self, cell: Cell) -> Call:
        return self.analyses.get("") or self.analyses[cell[ESTIMATOR]]

    def truth(self, cell: Cell) -> Truth:
        try:
            values = {
                name: each(cell, self.implied) if isinstance(each, Call) else each
                for name, each in self._truths.items()
            }
            return _as_truth(values.get("", values))
        except FAILURES as error:
            raise InputError(f"truth fails at {show(cell)}: {located(error)}") from error

    def generate(self, cell: Cell, seeds: NDArray[np.uint64]) -> Any:
        return self.generator(cell, self.implied, rng=np.random.default_rng(seeds))

    def analyse(
        self,
        data: Any,
        cell: Cell,
        seeds: NDArray[np.uint64],
        level: float,
        names: Sequence[str],
    ) -> Returned:
        call, rng = self.analysis(cell), None
        if "rng" in call.supplied:
            rng = np.random.default_rng(np.random.SeedSequence(seeds.tolist(), spawn_key=(1,)))
        return read_returned(call(cell, self.implied, data=data, rng=rng, level=level), names)


def names_in(truth: Truth) -> list[str]:
    return list(truth) if isinstance(truth, dict) else []


def _true_value(key: str, given: Any) -> Any:
    value = given.target if isinstance(given, UserObject) else given
    return Call.of(key, value, None) if callable(value) else value


def _as_truth(value: Any) -> Truth:
    if isinstance(value, Mapping):
        value = {name: math.nan if item is None else item for name, item in value.items()}
    is_several = isinstance(value, Mapping) or is_sequence(value)
    truth = by_parameter(value, ()) if is_several else as_number(value)
    if any(map(math.isinf, truth.values() if isinstance(truth, dict) else [truth])):
        raise ValueError("a true value is infinite; give nan where there is none")
    return truth
