"""Record a release's interface, samples and estimates, and write stores with it.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/promises/record_release.py

The records go to a folder named by the release's version. Every later simstudy is held to them, so
those of a release are never made again.
"""

import itertools
import json
import math
from pathlib import Path

from released_interface import interface

import simstudy

DISTRIBUTIONS = {
    "weibull": {"alpha": 0.3, "sigma": 0.7},
    "lognormal": {"alpha": 0.1, "sigma": 0.9},
    "loglogistic": {"alpha": 0.1, "sigma": 0.5},
    "exponential": {"alpha": 0.3},
    "generalized-exponential": {"alpha": 1.1, "lambda": 1.6},
    "linear-exponential": {"a": 0.4, "b": 0.5},
    "generalized-logistic": {"C": 2.5, "gamma": 0.15, "theta": 0.6},
}
IN_STEPS = {"change_times": [0.5, 0.9]}
PLANS = [
    ("step-stress", IN_STEPS | {"stresses": [0.0, 0.4, 1.0], "beta": -0.8}),
    ("step-stress", IN_STEPS | {"relationship": "power", "stress_range": [1, 3], "beta": -0.7}),
    ("constant-stress", {"stresses": [0.0, 0.4, 1.0], "beta": -0.8, "allocation": [3, 2, 2]}),
    ("partial-step", {"change_times": [0.8], "beta": 1.7}),
    ("partial-constant", {"acceleration": "hazard", "rho": 1.7}),
    ("single-sample", {}),
]
CENSORING = [
    {"tau": math.inf},
    {"tau": 1.8},
    {"tau": 1.8, "pi": 0.15, "rounding": "ceil"},
    {"tau": 1.8, "withdrawals": 2},
    {"m": 0.8, "scheme": "middle"},
]
PAPER = {"distribution": "weibull", "alpha": 2.0, "beta": -1.0, "sigma": 0.8, "k": 3, "tau": 20}
PAPER |= {"stress_range": [0.1, 1.0], "pi": 0.1}
# Many of these samples have their maximum at the end of a long ridge.
RIDGE = {"distribution": "weibull", "alpha": 5.17, "beta": 0.127, "sigma": 0.05, "n": 20, "k": 20}
RIDGE |= {"relationship": "arrhenius", "stress_range": [80, 150], "tau": 7966}
STORES = {
    "ridge": {"replications": 30, "intervals": ["profile"], "fixed": RIDGE},
    "target": {
        "replications": 2000,
        "intervals": [],
        "precision": {"rmse": {"relative": 0.1}, "min_replications": 40},
        "grid": {"n": [20, 40]},
        "fixed": PAPER,
    },
}


def specs():
    """Every distribution in every plan, with the censoring rules in turn."""
    rules = itertools.cycle(CENSORING)
    for (name, truth), (model, plan) in itertools.product(DISTRIBUTIONS.items(), PLANS):
        fixed = {"distribution": name, "n": 210, **truth, **plan, **next(rules)}
        if "m" in fixed:
            fixed["m"] = 168 if "change_times" in fixed or not plan else 50
        if fixed.keys() & {"pi", "withdrawals"} and "change_times" not in fixed:
            fixed["withdrawal_times"] = [0.4, 0.9]
        yield {"model": model, "seed": 5, "intervals": ["wald"], "fixed": fixed}
    yield {
        "intervals": ["wald-log", "wald-expected", "percentile", "bootstrap-t", "bca", "profile"],
        "resamples": 199,
        "estimands": {"B10": {"function": "quantile", "probability": 0.1, "stress": 0.0}},
        "fixed": PAPER | {"n": 60},
    }


def record(spec):
    replayed = simstudy.replay(simstudy.Study(**spec), 3)
    data, results = replayed.data, replayed.results
    return {
        "spec": spec,
        "rows": len(data),
        "failures": int(data["count"] @ data["event"]),
        "time_on_test": float(data["count"] @ data["time"]),
        "results": {
            name: results[name].values.tolist()
            for name in ("status", "estimate", "se", "lower", "upper")
        },
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(simstudy.__version__)
    folder.mkdir()
    (folder / ".gitattributes").write_text("* -text\n")
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    lines = (json.dumps(record(spec)) + "\n" for spec in specs())
    (folder / "replications.jsonl").write_text("".join(lines))
    for name, spec in STORES.items():
        results = simstudy.run(simstudy.Study(**spec), folder / name, workers=1)
        (folder / f"{name}.json").write_text(json.dumps(results.drop_attrs().to_dict()) + "\n")
        simstudy.summarize(results).to_csv(folder / f"{name}.csv", index=False)
    for lock in folder.rglob("*.lock"):
        lock.unlink()
