"""Life tests as a study's model."""

import logging
from typing import Any

import numpy as np

from simstudy.inference.fits import Array, Status
from simstudy.inference.methods import METHODS, needs_resamples
from simstudy.inference.replication import replicate
from simstudy.inference.wald import invert
from simstudy.lifetest.distributions import DISTRIBUTIONS
from simstudy.lifetest.experiment import LifeTest
from simstudy.lifetest.settings import SETTINGS, check_cell, plan_of
from simstudy.study.grid import Cell, Grid
from simstudy.study.model import PENDING, Options, Results, Schema, Variable

_PARAMETERS = ("alpha", "beta", "sigma")
_log = logging.getLogger(__name__)


class LifeTestModel:
    settings = SETTINGS
    intervals = tuple(METHODS)

    def check(self, grid: Grid, options: Options) -> None:
        for cell in grid:
            check_cell(cell)
        if "exponential" in grid.values("distribution") and grid.values("sigma", 1.0) != [1.0]:
            _log.warning("The exponential is the Weibull with sigma = 1: its cells ignore sigma.")

    def schema(self, grid: Grid, options: Options) -> Schema:
        flags = {"pending": PENDING} | {status.name.lower(): int(status) for status in Status}
        meanings = {"flag_values": list(flags.values()), "flag_meanings": " ".join(flags)}
        variables = {
            "estimate": Variable(("replication", "parameter")),
            "se": Variable(("replication", "parameter")),
            "status": Variable(("replication",), "|i1", meanings),
            "truth": Variable(("parameter",)),
            "asymptotic_variance": Variable(("parameter",)),
        }
        axes: dict[str, tuple[str, ...]] = {"parameter": _PARAMETERS}
        if options.intervals:
            bounds = Variable(("replication", "method", "parameter"))
            variables |= {"lower": bounds, "upper": bounds}
            axes |= {"method": options.intervals}
        if needs_resamples(options.intervals):
            attrs = {"resamples": options.resamples}
            variables["failed_resamples"] = Variable(("replication",), "<i4", attrs)
        used = {p for name in grid.values("distribution") for p in DISTRIBUTIONS[name].parameters}
        spare = [name for name in _PARAMETERS if name not in {"beta", *used}]
        return Schema(variables, axes, {"parameter": spare})

    def cost(self, cell: Cell, options: Options) -> float:
        fits = 2 + options.resamples * needs_resamples(options.intervals)
        fits += cell["n"] * ("bca" in options.intervals)
        sweeps = 100 if cell.get("solver") == "coordinate" else 1
        quadrature = 1e-4 * ("wald-expected" in options.intervals)
        return float(fits * sweeps * 2.5e-8 * (10 + cell["n"]) + quadrature)

    def describe(self, cell: Cell, options: Options) -> Results:
        test, truth = life_test(cell)
        variance = np.diagonal(invert(test.expected_information(truth[None]))[0])
        return {"truth": _padded(truth), "asymptotic_variance": _padded(variance)}

    def replicate(self, cell: Cell, options: Options, seeds: Array) -> Results:
        test, truth = life_test(cell)
        results = replicate(
            test,
            truth,
            seeds,
            methods=options.intervals,
            level=options.level,
            resamples=options.resamples,
        )
        return {name: _padded(v) if v.ndim > 1 else v for name, v in results.items()}

    def replay(self, cell: Cell, options: Options, seeds: Array) -> tuple[Any, Results]:
        import pandas as pd

        test, truth = life_test(cell)
        step, time, failed, units = test.generate(truth[None], seeds).records(0)
        columns = {
            "time": np.r_[0.0, test.plan.duration.cumsum()][step] + time,
            "event": failed.astype(int),
            "count": units.astype(int),
        }
        return pd.DataFrame(columns), self.replicate(cell, options, seeds)


def life_test(cell: Cell) -> tuple[LifeTest, Array]:
    """A cell's test and its true parameters."""
    test = LifeTest(
        DISTRIBUTIONS[cell["distribution"]], plan_of(cell), cell.get("solver", "newton")
    )
    return test, np.array([cell[name] for name in test.parameters])


def _padded(values: Array) -> Array:
    """With NaN for the parameters that the cell's distribution lacks."""
    if not (missing := len(_PARAMETERS) - values.shape[-1]):
        return values
    return np.concatenate([values, np.full((*values.shape[:-1], missing), np.nan)], axis=-1)


STEP_STRESS = LifeTestModel()
