"""Make the store beside this script, and record its values.

Every later simstudy must read that store, so once format 1 is released, never run this again.
"""

import json
import shutil
from pathlib import Path

import simstudy
from simstudy.execution.store import chunking, manifest

HERE = Path(__file__).parent
FIXED = {"k": 3, "pi": 0.1, "alpha": 2.0, "beta": -1.0, "sigma": 0.8, "stress_range": [0.1, 1.0]}
TOP = {"seed": 7, "intervals": ["wald", "percentile"], "resamples": 20}

if __name__ == "__main__":
    shutil.rmtree(HERE / "store", ignore_errors=True)
    # Grown once, and of several chunks, so that it has all that the format allows.
    manifest.chunk_shape = lambda _: chunking.ChunkShape(3, 3)
    for grid, fixed, replications in [
        ({"n": [30, 4]}, {"tau": 20}, 2),
        ({"tau": [6, 20], "n": [4, 30]}, {}, 4),
    ]:
        fixed = FIXED | fixed | {"distribution": "weibull"}
        study = simstudy.Study(**TOP, replications=replications, grid=grid, fixed=fixed)
        results = simstudy.run(study, HERE / "store", workers=1)
    for lock in (HERE / "store").rglob("*.lock"):
        lock.unlink()
    (HERE / "values.json").write_text(json.dumps(results.drop_attrs().to_dict()) + "\n")
