"""What the profile bounds of all three parameters cost, in fits, over the 108 published cells."""

import time

import numpy as np
from harness import MAIN_SPEC

import simstudy
from simstudy.normal import critical_value

SAMPLES = 2000
MOST_FITS = 60


def seconds(test, truth):
    """Of fitting from the data, and of the six bounds."""
    seeds = np.random.default_rng(1).integers(0, 2**64, (SAMPLES, 3), np.uint64)
    samples = test.generate(np.tile(truth, (SAMPLES, 1)), seeds)
    cutoffs = np.full((SAMPLES, 3), critical_value(0.95) ** 2)
    began = time.process_time()
    fits = test.fit(samples, SAMPLES)
    fitted = time.process_time()
    test.profile_bounds(samples, fits.estimate, cutoffs)
    return fitted - began, time.process_time() - fitted


def main():
    study = simstudy.Study.from_toml(MAIN_SPEC)
    found = (study.parsed.model.scenario(cell, study.parsed.options) for cell in study.cells)
    scenarios = [(each.test, each.parameters) for each in found]
    for scenario in {test.model: (test, truth) for test, truth in scenarios}.values():
        seconds(*scenario)
    fit, bounds = np.transpose([seconds(*scenario) for scenario in scenarios])
    dearest = (bounds / fit).max()
    print(f"six bounds cost {bounds.sum() / fit.sum():.1f} fits; in the dearest cell {dearest:.1f}")
    if dearest > MOST_FITS:
        raise SystemExit("A limit was missed.")


if __name__ == "__main__":
    main()
