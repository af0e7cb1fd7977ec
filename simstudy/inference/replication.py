"""Replications of an experiment: generate, fit, build intervals."""

from collections.abc import Sequence

import numpy as np

from simstudy.inference.evidence import Evidence, batches, standard_errors
from simstudy.inference.experiment import Experiment
from simstudy.inference.fits import Array
from simstudy.inference.methods import METHODS, needs_resamples

_RESAMPLES_AT_ONCE = 64_000


def replicate(
    experiment: Experiment,
    truth: Array,
    seeds: Array,
    *,
    methods: Sequence[str],
    level: float,
    resamples: int,
) -> dict[str, Array]:
    """Results with a row for each row of `seeds`, which depends on no other row."""
    size = experiment.batch_size
    if needs_resamples(methods):
        size = min(size, max(1, _RESAMPLES_AT_ONCE // resamples))
    parts = []
    for part in batches(len(seeds), size):
        count = part.stop - part.start
        samples = experiment.generate(np.tile(truth, (count, 1)), seeds[part])
        fits = experiment.fit(samples, count)
        parts.append(
            infer(Evidence(experiment, samples, fits, seeds[part], resamples), methods, level)
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def infer(evidence: Evidence, methods: Sequence[str], level: float) -> dict[str, Array]:
    fits, usable = evidence.fits, evidence.usable
    size, parameters = fits.estimate.shape
    results = {
        "estimate": fits.estimate,
        "se": standard_errors(fits.covariance),
        "status": fits.status,
    }
    if methods:
        lower, upper = np.full((2, size, len(methods), parameters), np.nan)
        for i, method in enumerate(methods if len(usable) else ()):
            lower[usable, i], upper[usable, i] = METHODS[method](evidence, level)
        results |= {"lower": lower, "upper": upper}
    if needs_resamples(methods):
        results["failed_resamples"] = np.zeros(size, np.int32)
        if len(usable):
            results["failed_resamples"][usable] = evidence.resamples - evidence.usable_resamples
    return results
