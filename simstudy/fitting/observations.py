"""Life-test data, once they have been read and checked."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.fitting.stress_profiles import StressProfiles


class Observations(NamedTuple):
    """Each array has an entry for each row of identical units."""

    profiles: StressProfiles
    step: Array
    time: Array  # since the test began
    failed: Array
    units: Array
    # The next three are None if the data have nothing of their kind.
    since: Array | None = None  # when a failed unit was last seen working; NaN if `time` is exact
    entry: Array | None = None  # the age at which the units came under observation
    cause: Array | None = None  # its place among the `causes`; 0 for censored units
    causes: tuple[str, ...] = ()
    # For each profile, the times of all its readouts. One that found nothing has no row above.
    readouts: tuple[Array, ...] = ()

    @property
    def group(self) -> Array:
        return np.asarray(self.profiles.group[self.step])

    @property
    def sizes(self) -> Array:
        return np.bincount(self.group, self.units)

    @property
    def entries(self) -> Array:
        return np.zeros(len(self.time)) if self.entry is None else self.entry

    def take(self, rows: Array | slice) -> "Observations":
        arrays: dict[str, Any] = {
            name: x[rows] for name, x in self._asdict().items() if isinstance(x, np.ndarray)
        }
        return self._replace(**arrays)

    def merged(self, kept: Array) -> "Observations":
        """Distinct rows in order of step and time, so that the file's order cannot matter."""
        data = self if kept.all() else self.take(kept)
        further = [
            np.nan_to_num(x, nan=-1.0)
            for x in (data.cause, data.since, data.entry)
            if x is not None
        ]
        keys = [*further, ~data.failed, data.time, data.step]
        order = np.lexsort(keys)
        is_new = np.arange(len(order)) == 0
        for key in keys:
            is_new[1:] |= np.diff(key[order]) != 0
        units = np.add.reduceat(data.units[order], np.flatnonzero(is_new))
        data = data.take(order[is_new])._replace(units=units)
        if data.since is not None and np.isnan(data.since).all():
            data = data._replace(since=None)
        return data.occupied()

    def occupied(self) -> "Observations":
        """Without the profiles that no unit followed."""
        old, groups = self.profiles, np.flatnonzero(np.bincount(self.group))
        if len(groups) == old.groups:
            return self
        kept = np.isin(old.group, groups)
        labels = [old.labels[i] for i in groups.tolist()] if old.labels else []
        group = np.searchsorted(groups, old.group[kept])
        new = StressProfiles(group, old.level[kept], old.end[kept], labels, old.are_ramps)
        readouts = tuple(self.readouts[i] for i in groups.tolist()) if self.readouts else ()
        step = (np.cumsum(kept) - 1)[self.step]
        return self._replace(profiles=new, step=step, readouts=readouts)
