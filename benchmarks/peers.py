"""Fits per second for simstudy and its rivals, on one core and on the same samples.

The samples come from the Weibull cells of Jayathilaka and Han, and from constant-stress tests with
the same stresses, length and units. Only the fit is timed, in processor seconds: drawing the
samples, laying them out and compiling are not. Exits with 1 if a rival finds a higher likelihood.
"""

import argparse
import importlib
import importlib.metadata
import itertools
import statistics
import time
import tomllib
from typing import NamedTuple

import numpy as np
from harness import MAIN_SPEC, keep_to_one_core
from rivals.batches import draw
from rivals.scores import SHORT, Score, agreement_table, speed_table

import simstudy

STEP, CONSTANT = "step-stress", "constant-stress"
PACKAGES = ("simstudy", "numba", "scipy", "jax", "surpyval", "lifelines")


class Contender(NamedTuple):
    name: str
    module: str
    designs: tuple[str, ...]
    samples: int  # of each cell: slow ones fit the first few of those that the fast ones fit
    compiled: bool = False  # and fits a whole batch in one call


CONTENDERS = [
    Contender("simstudy, in batches", "with_simstudy", (STEP, CONSTANT), 1000, compiled=True),
    Contender("Scalar Numba yardstick", "with_scalar", (STEP,), 1000, compiled=True),
    Contender("JAX, jit and vmap", "with_jax", (STEP,), 1000, compiled=True),
    Contender("`scipy.optimize`, SLSQP", "with_scipy", (STEP,), 100),
    Contender("`simstudy.fit`", "with_simstudy_fit", (STEP, CONSTANT), 5),
    Contender("surpyval `WeibullAFT.fit_tvc`", "with_surpyval", (STEP,), 5),
    Contender("lifelines `WeibullAFTFitter`", "with_lifelines", (CONSTANT,), 5),
]


def load(contender):
    """Its `prepare`, or None if its library is absent. One that is broken is an error."""
    try:
        return importlib.import_module(f"rivals.{contender.module}").prepare
    except ModuleNotFoundError as error:
        if error.name not in PACKAGES:
            raise
        return None


def cells(design, quick):
    """The n, test and true parameters of each cell."""
    spec = tomllib.loads(MAIN_SPEC.read_text())
    grid = spec["grid"] | {"distribution": ["weibull"]}
    if quick:
        grid |= {"k": [3], "pi": [0.1], "tau": [20]}
    if design == CONSTANT:
        del grid["pi"]  # there are no changes of stress to withdraw at
    for values in itertools.product(*grid.values()):
        settings = spec["fixed"] | dict(zip(grid, values, strict=True))
        study = simstudy.Study(model=design, fixed=settings)
        scenario = study.parsed.model.scenario(study.cells[0], study.parsed.options)
        yield settings["n"], scenario.test, scenario.parameters


def timed(call):
    began = time.process_time()
    return call(), time.process_time() - began


def measure(contender, prepare, batch, n, score):
    """Add the time that it takes to its score, and return its estimates."""
    fit = prepare(batch)
    if contender.compiled:
        estimates, first = timed(fit)
        seconds = statistics.median(timed(fit)[1] for _ in range(5))
        score.compiling += max(first - seconds, 0.0)
    else:
        if not score.fits:
            prepare(batch.take(slice(1)))()  # for lazy imports and kernels
        estimates, seconds = timed(fit)
    score.fits[n] += batch.size
    score.seconds[n] += seconds
    return estimates


def race(design, entered, quick):
    """The scores by name, and how many samples had no estimate to find.

    All take their turn at each cell, so that a change in the machine's speed falls on all alike.
    """
    scores = {each.name: Score() if prepare else None for each, prepare in entered.items()}
    sizes = {each: each.samples // (5 if quick else 1) for each in entered if entered[each]}
    rng, passed_over = np.random.default_rng(1), 0
    for n, test, truth in cells(design, quick):
        whole, others = draw(test, truth, max(sizes.values()), rng)
        passed_over += others
        ours = None
        for contender, size in sizes.items():
            batch, score = whole.take(slice(size)), scores[contender.name]
            estimates = measure(contender, entered[contender], batch, n, score)
            ours = estimates if ours is None else ours
            score.judge(batch, estimates, ours[:size])
    return scores, passed_over


def versions():
    for package in PACKAGES:
        try:
            yield f"{package} {importlib.metadata.version(package)}"
        except importlib.metadata.PackageNotFoundError:
            continue


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one cell for each n, few samples")
    quick = parser.parse_args().quick
    keep_to_one_core()
    loaded = {each: load(each) for each in CONTENDERS}
    scores, passed_over = {}, {}
    for design in (STEP, CONSTANT):
        entered = {each: prepare for each, prepare in loaded.items() if design in each.designs}
        scores[design], passed_over[design] = race(design, entered, quick)
    print(agreement_table(scores), end="\n\n")
    print(
        "Differences are from simstudy's batch fit, in alpha, beta or sigma. A fit stopped short",
        f"if its log-likelihood is over {SHORT:.0e} lower. Samples with failures at fewer than two",
        "stresses have no estimate and were given to nobody:",
        " and ".join(f"{count:,} {design}" for design, count in passed_over.items()) + ".\n",
    )
    present = [score for by_name in scores.values() for score in by_name.values() if score]
    if any(score.higher for score in present):
        raise SystemExit("A rival found a higher likelihood than simstudy.")
    print(speed_table(scores, sorted(present[0].fits)), end="\n\n")
    print(
        "`simstudy.fit`, surpyval and lifelines also check their input and find standard errors.",
        "simstudy compiles once and then loads its kernels from disk.",
        f"Versions: {', '.join(versions())}.",
    )


if __name__ == "__main__":
    main()
