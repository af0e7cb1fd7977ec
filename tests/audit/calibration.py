"""Simulation-based calibration of the posterior (Talts and others 2018), in the audit's designs.

If the truth is drawn from the prior, its rank in the posterior is uniform, and every credible
interval covers at its level. That holds in any design, however little its data say.

    PYTHONPATH=tests python tests/audit/calibration.py --designs 40 --composed 24
"""

import argparse
import itertools
import time
from typing import NamedTuple

import audit_adapter
import composed_designs
import numpy as np
from audit_designs import draw_design
from scipy import stats

from simstudy.arrays import batches
from simstudy.inference import delta
from simstudy.inference.replication import Inference

LEVELS = (0.2, 0.5, 0.8, 0.95)
SHARES = np.diff([0, *sorted(0.5 + side * level / 2 for level in LEVELS for side in (-1, 1)), 1])
CHANCE = 1e-3  # of any finding in a whole run, if all is right


class Calibration(NamedTuple):
    p_values: dict  # by estimand and check
    covered: dict  # by interval, the share of the 95% ones
    counts: dict


def priors_around(spec, spread):
    """For each parameter, its table in a spec and the same distribution from SciPy."""
    study = audit_adapter.study_of(spec, 1).parsed
    scenario = study.model.scenario(study.grid[0], study.options)
    model, steps = scenario.fitted.model, scenario.fitted.schedule.steps
    positive = itertools.cycle(["gamma", "lognormal", "inverse-gamma", "uniform"])
    found = {}
    for parameter, value in zip(model.parameters, scenario.fitted_parameters, strict=True):
        if parameter.is_signed:
            size = max(abs(value), 1.0) if parameter.name not in model.slopes else 1.0
            if parameter.name in model.slopes:
                size /= abs(steps.stress[model.slopes[parameter.name]]).max()
                size /= 4 if steps.ramps else 1  # so that its power stays below 1
            elif parameter.is_logarithm:
                size = 1.0
            table = {"family": "normal", "mean": value, "sd": 2 * spread * size}
            found[parameter.name] = table, stats.norm(value, table["sd"])
        else:
            found[parameter.name] = _positive(next(positive), value or 1e-12, spread)
    return found


def _positive(family, value, spread):
    shape, lower, upper = spread**-2, value * np.exp(-2 * spread), value * np.exp(spread)
    numbers, law = {
        "gamma": ({"shape": shape, "mean": value}, stats.gamma(shape, scale=value / shape)),
        "lognormal": ({"median": value, "sdlog": spread}, stats.lognorm(spread, scale=value)),
        "inverse-gamma": (
            {"shape": shape + 1, "mean": value},
            stats.invgamma(shape + 1, scale=value * shape),
        ),
        "uniform": ({"lower": lower, "upper": upper}, stats.uniform(lower, upper - lower)),
    }[family]
    return {"family": family} | numbers, law


def calibrate(spec, replications, spread=0.5, truths=None, **options):
    """`truths` may give other priors to draw from than those of the fit, which must then fail."""
    priors = priors_around(spec, spread)
    bayes = {"method": "bayes", "prior": {name: table for name, (table, _) in priors.items()}}
    spec = spec | {"estimators": {"bayes": bayes | options}, "intervals": ["credible", "hpd"]}
    study = audit_adapter.study_of(
        spec | {"fixed": spec["fixed"] | {"estimator": "bayes"}}, 1
    ).parsed
    scenario, random = study.model.scenario(study.grid[0], study.options), np.random.default_rng(1)
    test, inference = scenario.fitted, Inference(["credible", "hpd"], LEVELS, 2, scenario.estimator)
    laws = [law for _, law in (truths or priors).values()]
    parameters = np.column_stack([law.rvs(replications, random_state=random) for law in laws])
    seeds = random.integers(2**64, size=(replications, 3), dtype=np.uint64)
    parts = []
    for part in batches(replications, inference.batch_size(test)):
        samples = test.generate(parameters[part], seeds[part])
        fitted = inference.fitted(test, samples, seeds[part])
        parts.append(inference.results(fitted) | {"mle": fitted.fits.status})
    results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _judged(test.names, delta.estimands(test.functions, parameters), results)


def _judged(names, truth, results):
    lower, upper, p_values = results["lower"], results["upper"], {}
    covers = (lower <= truth[:, None, None]) & (truth[:, None, None] <= upper)
    ranks = sum((side[:, :, 0] < truth[:, None]).sum(axis=1) for side in (lower, upper))
    # A rank has no meaning for a value that rounds to a bound of its range.
    checked = [i for i in range(len(names)) if len(np.unique(truth[:, i])) == len(truth)]
    for i in checked:
        counts = np.bincount(ranks[:, i], minlength=len(SHARES))
        p_values[names[i], "ranks"] = stats.chisquare(counts, SHARES * len(truth)).pvalue
        for j, method in enumerate(["credible", "hpd"]):
            hits = int(covers[:, -1, j, i].sum())
            p_values[names[i], method] = stats.binomtest(hits, len(truth), LEVELS[-1]).pvalue
    covered = dict(
        zip(["credible", "hpd"], covers[:, -1][..., checked].mean(axis=(0, 2)), strict=True)
    )
    counts = {
        "with no MLE": int((results["mle"] != 0).sum()),
        "with no posterior": int((results["status"] != 0).sum()),
        "short of draws": int((results["short_of_draws"] == 1).sum()),
    }
    return Calibration(p_values, covered, counts)


def _designs(arguments):
    for index in range(arguments.first, arguments.first + arguments.designs):
        spec = draw_design(index).spec
        settings = {k: v for k, v in spec["fixed"].items() if k != "fit_distribution"}
        yield (
            f"design {index}, {settings['distribution']}, {spec['model']}",
            spec | {"fixed": settings},
        )
    for index in range(arguments.first, arguments.first + arguments.composed):
        spec, description = composed_designs.draw_design(index)
        yield f"composed {index}, {description}", spec


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--designs", type=int, default=40)
    parser.add_argument("--composed", type=int, default=24)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--replications", type=int, default=500)
    arguments, every = parser.parse_args(), {}
    for label, spec in _designs(arguments):
        began = time.perf_counter()
        # A mean life costs a quadrature at every draw, and adds nothing to the check.
        estimands = {k: v for k, v in spec.get("estimands", {}).items() if v["function"] != "mean"}
        found = calibrate(spec | {"estimands": estimands}, arguments.replications)
        every |= {(label, *key): p for key, p in found.p_values.items()}
        covered = ", ".join(f"{method} {share:.3f}" for method, share in found.covered.items())
        counts = "".join(f", {count} {what}" for what, count in found.counts.items() if count)
        least, seconds = min(found.p_values.values()), time.perf_counter() - began
        print(f"{label}: {covered}, least p {least:.1e}{counts}, {seconds:.0f} s", flush=True)
    findings = {key: p for key, p in every.items() if not p > CHANCE / len(every)}
    print(f"{len(every):,} checks, and {len(findings)} findings", *findings.items(), sep="\n")
    raise SystemExit(bool(findings))


if __name__ == "__main__":
    main()
