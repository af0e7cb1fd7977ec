"""Select single cells of a results Dataset, for the plots that show each replication."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.analysis.plots.selection import Names, Selection, Where, select
from simstudy.analysis.summaries.batches import factor_dims, setting_by_cell
from simstudy.analysis.summaries.selections import tidied
from simstudy.analysis.summaries.summary import describe
from simstudy.errors import InputError
from simstudy.measures.monte_carlo import Floats
from simstudy.variables import ABSENT, ESTIMATED


class Replications:
    """Those of each item that is selected: a cell, a parameter and perhaps an interval."""

    def __init__(
        self,
        results: xr.Dataset,
        where: Where,
        roles: Mapping[str, Names],
        defaults: Mapping[str, Sequence[str]],
        *,
        intervals: bool,
    ) -> None:
        if not isinstance(results, xr.Dataset) or "status" not in results:
            raise InputError("This plot shows replications. Give it the results of simstudy.run.")
        results = tidied(results)
        if "replication" in results["truth"].dims:
            raise InputError("This plot needs one true value, and each replication has its own.")
        self.results, about = results, describe(results)
        self.about = about
        axes = {"parameter": about["parameters"]}
        if intervals:
            if not about["methods"]:
                raise InputError("These results have no intervals to plot. Ask the study for some.")
            axes |= {"method": about["methods"], "level": np.atleast_1d(about["level"]).tolist()}
        dims = factor_dims(results)
        sizes = {dim: results.sizes[dim] for dim in dims} | {n: len(v) for n, v in axes.items()}
        self._dims, self._shape = list(sizes), tuple(sizes.values())
        inner = pd.DataFrame(product(*axes.values()), columns=list(axes))
        cell, rest = np.divmod(np.arange(np.prod(self._shape)), len(inner))
        settings = pd.DataFrame({n: setting_by_cell(results, n)[cell] for n in about["varying"]})
        items = pd.concat([settings, inner.iloc[rest].reset_index(drop=True)], axis=1)
        first = results["status"].isel(replication=0).transpose(*dims).values.ravel()
        if (first == ABSENT).any():
            is_absent = (results["status"] == ABSENT).all("replication").transpose(*dims)
            items = items[~is_absent.values.ravel()[cell]]
        self.selection: Selection = select(items, about["fixed"], where, roles, defaults)

    def read(self, item: int, name: str) -> NDArray[Any]:
        """A variable for the item at this place in the selection; NaN if there is none."""
        if name not in self.results:
            return np.array(np.nan)
        place = np.unravel_index(self.selection.items.index[item], self._shape)
        variable = self.results[name].isel(
            dict(zip(self._dims, place, strict=True)), missing_dims="ignore"
        )
        if "other_parameter" in variable.dims:
            variable = variable.sel(other_parameter=variable["parameter"].item())
        return variable.values

    def estimated(self, item: int, name: str) -> Floats:
        """A variable's values in the replications that have an estimate."""
        status = self.read(item, "status")
        values = np.broadcast_to(self.read(item, name), status.shape)
        return np.asarray(values[status == ESTIMATED], dtype=float)

    def run(self, item: int) -> int:
        return int(np.count_nonzero(self.read(item, "status") >= 0))


def central_range(values: Floats, *kept: float) -> tuple[float, float]:
    """A range that holds `kept` and the finite values, but for any far out in a tail."""
    values = values[np.isfinite(values)]
    ends = [each for each in kept if np.isfinite(each)]
    if len(values):
        low, high = np.quantile(values, [0.25, 0.75], method="nearest")
        reach = 4 * (high - low) or np.inf
        near = values[(values >= low - reach) & (values <= high + reach)]
        ends += [near.min(), near.max()]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    margin = 0.03 * (high - low) if high - low > 1e-12 * abs(high) else 0.1 * (abs(high) or 1)
    return float(low - margin), float(high + margin)
