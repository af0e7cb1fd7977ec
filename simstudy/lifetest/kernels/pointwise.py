"""The log-likelihood of a sample, and the estimands, at many values of the parameters.

Here the lanes of a block hold one sample under different parameters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.compiled import WIDTH, Jet, call, entry, formula
from simstudy.lifetest.distributions.base import Values
from simstudy.lifetest.estimands import Estimand
from simstudy.lifetest.kernels.likelihood import log_likelihood
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Stress

_FARTHEST = 30.0
_ELEMENTS_AT_ONCE = 2**18  # rows times points, of a model that is not compiled
_NEARBY = 0.1  # in working parameters


@dataclass(frozen=True)
class PointwiseLikelihoods:
    """`inference.experiment.Likelihoods` describes the methods."""

    model: LifeModel
    estimands: tuple[Estimand, ...]
    samples: Samples
    size: int
    centre: Stress

    @cached_property
    def _in_every_lane(self) -> Samples:
        return self._chosen(np.repeat(np.arange(self.size), WIDTH), WIDTH)

    def _chosen(self, sample: Array, width: int) -> Samples:
        """They keep their kinds, which a pivot may have changed."""
        return self.samples.chosen(sample, width)._replace(kinds=self.samples.kinds)

    def at(self, rows: Array, parameters: Array) -> Array:
        count, size, points = parameters.shape
        if self.model.compiled:
            lanes = _in_lanes(parameters)
            found = np.empty((count, *lanes.shape[2:]))
            blocks = np.ascontiguousarray(rows)
            call(
                _log_likelihoods,
                True,
                self.model,
                self.centre,
                self._in_every_lane,
                blocks,
                lanes,
                found,
            )
            return found.reshape(count, lanes.shape[2] * WIDTH)[:, :points]
        sample, flat = np.repeat(rows, points), parameters.swapaxes(0, 1).reshape(1, size, 1, -1)
        found, first = np.empty((1, 1, len(sample))), np.zeros(1, int)
        for part in batches(len(sample), max(1, _ELEMENTS_AT_ONCE // self.samples.most_rows)):
            block = self._chosen(sample[part], len(sample[part]))
            call(
                _log_likelihoods,
                False,
                self.model,
                self.centre,
                block,
                first,
                flat[..., part],
                found[..., part],
            )
        return found.reshape(count, points)

    def linked_function(self, place: int, parameters: Array) -> Array:
        count, size, points = parameters.shape
        lanes = parameters.swapaxes(0, 1).reshape(1, size, 1, -1)
        if self.model.compiled:
            lanes = _in_lanes(lanes[:, :, 0])
        found = np.empty((1, *lanes.shape[2:]))
        call(_linked_values, self.model.compiled, self.model, self.estimands[place], lanes, found)
        return found.ravel()[: count * points].reshape(count, points)

    @property
    def reach(self) -> float:
        return min(_FARTHEST, *(part.distribution.farthest_shape - 2 for part in self.model.parts))

    @property
    @np.errstate(all="ignore")
    def rough_estimates(self) -> Array:
        """Stress has no effect, and the mean life is the time on test for each failure."""
        model, steps = self.model, self.samples.steps
        failures, _ = self.samples.failures_and_duration(self.size)
        log_unit = np.log(self.samples.time_on_test(self.size) / np.maximum(failures, 0.5))[:, None]
        spread = tuple(steps.tested_range(i) or 1.0 for i in range(model.stress_count))
        size = len(model.parameters)
        moves = np.column_stack([np.zeros(size), _NEARBY * np.eye(size)])
        working = tuple(
            start + move + 0 * log_unit for start, move in zip(model.start, moves, strict=True)
        )
        life = model.life_at(working, model.scaling(self.centre, spread, log_unit))
        return np.stack(life.parameters, axis=1)


def _in_lanes(parameters: Array) -> Array:
    """(row, parameter, block, lane). The last point fills any spare lanes."""
    count, size, points = parameters.shape
    if spare := -points % WIDTH:
        parameters = np.concatenate([parameters, parameters[..., [-1] * spare]], axis=2)
    return np.ascontiguousarray(parameters).reshape(count, size, (points + spare) // WIDTH, WIDTH)


@entry
def _log_likelihoods(
    model: LifeModel,
    centre: Stress,
    samples: Samples,
    blocks: Array,
    parameters: Array,
    found: Array,
) -> None:
    for row in range(len(blocks)):
        for place in range(parameters.shape[2]):
            life = _life_at(model, centre, parameters, row, place)
            loglik = log_likelihood(model, life, samples, blocks[row], life.working)
            _record(found, row, place, loglik)


@entry
def _linked_values(model: LifeModel, estimand: Estimand, parameters: Array, found: Array) -> None:
    for place in range(parameters.shape[2]):
        _record_linked(found, place, model, estimand, parameters)


def _values(model: LifeModel, parameters: Array, row: int, place: int) -> Values:
    return tuple(parameters[row, i, place] for i in range(len(model.parameters)))


@formula
def _life_at(model: LifeModel, centre: Stress, parameters: Array, row: int, place: int) -> Life:
    return model.life_near(centre, _values(model, parameters, row, place))


@formula
def _record(found: Array, row: int, place: int, loglik: Jet) -> None:
    found[row, place] = loglik.value


@formula
def _record_linked(
    found: Array, place: int, model: LifeModel, estimand: Estimand, parameters: Array
) -> None:
    found[0, place] = estimand.linked_value(model, _values(model, parameters, 0, place))
