"""The user's functions together: true values, data and estimates of one replication."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.custom.blocks import read_block
from simstudy.custom.signatures import implied_defaults
from simstudy.errors import InputError
from simstudy.isolation.watch import ANALYSING, GENERATING, Watch
from simstudy.settings import show
from simstudy.study.calls import FAILURES, Call
from simstudy.study.collecting import Collection
from simstudy.study.functions import ESTIMATOR
from simstudy.study.generators import Generators
from simstudy.study.grid import Cell
from simstudy.study.objects import UserObject
from simstudy.study.returned import (
    UNNAMED,
    Returned,
    as_number,
    by_parameter,
    is_sequence,
    read_returned,
)
from simstudy.users_code import located

# By parameter; or one value for whatever is estimated, which is NaN if there is none.
Truth = dict[str, float] | float


class Procedure:
    """If it is `vectorised`, that is how many replications each call handles."""

    def __init__(
        self, generate: UserObject, analyse: Any, truth: Any = math.nan, vectorised: int = 0
    ) -> None:
        self.vectorised = vectorised
        self.generator = Call.of("generate", generate.target, "rng", *["size"] * bool(vectorised))
        if vectorised and "size" not in self.generator.supplied:
            raise InputError(
                "A vectorised generate needs an argument named size: the number of data sets to"
                " return, along the first axis."
            )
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


class Replicator:
    """The procedure at one cell, for some rows of seeds. With a `size`, each row is for a block."""

    def __init__(
        self, procedure: Procedure, cell: Cell, seeds: NDArray[np.uint64], size: int = 0
    ) -> None:
        analysis = procedure.analysis(cell)
        self._takes_level = "level" in analysis.supplied
        self._for_data = Generators(seeds)
        self._for_analysis = Generators(seeds, (1,)) if "rng" in analysis.supplied else None
        self._given: dict[str, Any] = {"size": size}
        self._generate = procedure.generator.at(cell, procedure.implied, self._given)
        self._analyse = analysis.at(cell, procedure.implied, self._given)
        self._names, self._size = names_in(procedure.truth(cell)), size

    def data(self, row: int) -> Any:
        self._last_rng = self._for_data.fresh(row)
        return self._generate(self._last_rng)

    def has_ignored_its_streams(self, row: int) -> bool:
        """Whether that row, which was the last to be run, drew nothing from them."""
        unused = self._for_data.fresh(row).bit_generator.state
        return self._for_analysis is None and self._last_rng.bit_generator.state == unused

    def run(self, row: int, levels: Sequence[float], watch: Watch) -> list[Returned]:
        """What the analysis returns at each level; or just once, if it takes no level."""
        by_level: list[Returned] = []
        for level in levels:
            if by_level:
                watch.enter(GENERATING)
            data = self.data(row)  # afresh, since the analysis may change them
            watch.enter(ANALYSING)
            self._given["level"] = level
            if self._for_analysis:
                self._given["rng"] = self._for_analysis.fresh(row)
            if self._size:
                by_level.append(read_block(self._analyse(data), self._names, self._size))
            else:
                by_level.append(read_returned(self._analyse(data), self._names))
            if not self._takes_level:
                break
        return by_level

    def plain_recorder(self, found: Collection, watch: Watch) -> Callable[[int], None] | None:
        """`run` and `found.add` in one, if the analysis takes only its data and its settings.

        A cheap replication takes only a few microseconds, so each call that is spared shows.
        """
        if self._size or self._takes_level or self._for_analysis:
            return None
        fresh, generate, analyse = self._for_data.fresh, self._generate, self._analyse
        names, enter = self._names, watch.enter
        column = found.column_for(names[0] if names else UNNAMED) if len(names) <= 1 else None

        def record(row: int) -> None:
            data = generate(fresh(row))
            enter(ANALYSING)
            returned = analyse(data)
            if column and isinstance(returned, float):
                column[0][row], column[1][row] = returned, True
            else:
                found.add(row, 0, read_returned(returned, names))

        return record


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
