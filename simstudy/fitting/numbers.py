"""A fit's numbers. Tables take longer to make than the fit, so each is made when it is wanted."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.fitting.intervals import Bounds
from simstudy.fitting.ranking import Ranking


@dataclass(frozen=True)
class Numbers:
    names: tuple[str, ...]  # of the parameters, and then of the predictions
    values: Array
    errors: Array
    matrix: Array  # the parameters' covariances
    bounds: Bounds
    ranked: Ranking

    @cached_property
    def estimate(self) -> pd.Series:
        return pd.Series(self.values[: len(self.matrix)], self._parameters, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        return pd.Series(self.errors[: len(self.matrix)], self._parameters, name="se")

    @cached_property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.matrix, self._parameters, self._parameters)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        every = pd.DataFrame(
            np.column_stack([self.values, self.errors]), self.names, ["estimate", "se"]
        )
        return every.iloc[len(self.matrix) :]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        return self.bounds.table()

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return self.ranked.table()

    @cached_property
    def _parameters(self) -> pd.Index:
        return _index_of(self.names[: len(self.matrix)]).copy()


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
