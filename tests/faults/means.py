"""A study that needs no kernels, so that a run takes a fraction of a second."""

import json
import shutil
from pathlib import Path


def generate(rng, n):
    return rng.normal(size=n)


def analyse(data):
    return data.mean(), data.std(ddof=1) / len(data) ** 0.5


def write_spec(path, sizes, replications, bias=None):
    shutil.copy(__file__, path.parent)
    lines = ['generate = "means:generate"', 'analyse = "means:analyse"', "truth = 0.0"]
    lines += ["intervals = []", f"replications = {replications}"]
    lines += ["[grid]", f"n = {json.dumps(list(sizes))}"]
    if bias:
        lines += ["[precision]", f"bias = {bias}", "min_replications = 10"]
    Path(path).write_text("\n".join(lines))
    return path
