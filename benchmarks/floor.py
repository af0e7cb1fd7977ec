"""How far the resampling kernel is from this processor's arithmetic limit.

The floor is evaluations x observations x operations, at the measured rate of fused multiply-adds.
It charges nothing for idle lanes, random bits, comparisons, memory or solving for a step.
"""

import collections
import time

import numpy as np
import operations
from harness import MAIN_SPEC

import simstudy
from simstudy.compiled import WIDTH, entry, formula
from simstudy.compiled.jet import variables
from simstudy.inference.solvers import shortcut
from simstudy.lifetest.kernels.likelihood import Likelihood
from simstudy.lifetest.kernels.tally import is_identifiable, scaling_for, tally_of

PARENTS, RESAMPLES, TRACED = 8, 1024, 32


@formula
def _chains(memory):
    # Enough independent registers to hide the latency, and few enough to stay in registers.
    return tuple(memory[i] for i in range(3))


@formula
def _multiply_and_add(chains, half):
    for _ in range(8):
        chains = tuple(chain * half + half for chain in chains)
    return chains


@formula
def _keep(memory, chains):
    memory[0] = sum(chains)


@entry
def _spin(memory, half, rounds):
    chains = _chains(memory)
    for _ in range(rounds):
        chains = _multiply_and_add(chains, half)
    _keep(memory, chains)


def doubles_per_second(rounds=2_000_000):
    def seconds():
        began = time.process_time()
        _spin(np.ones((3, WIDTH)), 0.5, rounds)
        return time.process_time() - began

    return rounds * 3 * 8 * WIDTH / min(seconds() for _ in range(9))


@np.errstate(all="ignore")
def work(test, parents, seeds):
    """Means over some resamples: Newton steps, early failures, later ones and censored groups."""
    start = parents.repeat(TRACED, axis=0)
    own_seeds = seeds.repeat(TRACED, axis=0)
    own_seeds[:, 2] += np.arange(len(start), dtype=np.uint64) % TRACED + 1
    samples = test.generate(start, own_seeds).with_width(len(start), len(start))
    model = test.model
    tally = tally_of(model, samples, 0)
    scaling = scaling_for(model, tally)
    likelihood = Likelihood(model, model.region, samples, 0, scaling)
    working = model.life(tuple(start.T), scaling).working
    approach, steps = shortcut._begin(working, is_identifiable(model, tally)), 0.0
    for _ in range(shortcut._MOST_STEPS):
        steps += approach.running.mean()
        approach = shortcut._step(approach, likelihood.evaluate(variables(approach.point)))
    rows = [samples.records(i) for i in range(len(start))]
    kinds = [(r.failed & (r.step == 0), r.failed & (r.step > 0), ~r.failed) for r in rows]
    return steps, np.mean([[kind.sum() for kind in each] for each in kinds], axis=0)


def main():
    study, rate = simstudy.Study.from_toml(MAIN_SPEC), doubles_per_second()
    seeds = np.random.default_rng(1).integers(0, 2**64, (PARENTS, 3), np.uint64)
    figures = collections.defaultdict(list)
    for cell in study.parsed.grid:
        scenario = study.parsed.model.scenario(cell, study.parsed.options)
        test, truth = scenario.test, scenario.parameters
        fits = test.fit(test.generate(np.tile(truth, (PARENTS, 1)), seeds), PARENTS)
        usable = fits.estimate[fits.status == 0], seeds[fits.status == 0]
        if not len(usable[0]):
            continue
        test.resample(*usable, 1)
        began = time.process_time()
        test.resample(*usable, RESAMPLES)
        seconds = (time.process_time() - began) / len(usable[0]) / RESAMPLES
        steps, rows = work(test, *usable)
        singles, doubles = (operations.to_evaluate(test.model, single=s) for s in (True, False))
        draw = operations.to_generate(test.model)
        floor = (steps * (rows @ singles) / 2 + rows @ doubles + rows[:2].sum() * draw) / rate
        counts = (draw, singles[1], doubles[1])
        figures[cell["distribution"]].append((steps, rows.sum(), *counts, floor, seconds))
    print(f"{rate / 1e9:.1f} billion multiply-adds a second in doubles, and twice that in singles")
    print("| | Steps | Rows | Generate | Step | Score | Floor, µs | Kernel, µs | Ratio |")
    for name, cells in figures.items():
        steps, rows, draw, single, double, floor, seconds = np.mean(cells, axis=0)
        print(
            f"| {name} | {steps:.1f} | {rows:.0f} | {draw:.0f} | {single:.0f} | {double:.0f}"
            f" | {floor * 1e6:.2f} | {seconds * 1e6:.2f} | {seconds / floor:.1f} |"
        )


if __name__ == "__main__":
    main()
