"""Count the vector and scalar arithmetic that the kernels compile to, on x86-64."""

import re

import numpy as np
from harness import MAIN_SPEC

import simstudy
from simstudy.compiled import cache
from simstudy.lifetest.cells import scenario_for
from simstudy.lifetest.kernels.generation import generate_blocks
from simstudy.lifetest.kernels.leaving_out import leave_out_blocks
from simstudy.lifetest.kernels.local_fit import fit_blocks
from simstudy.lifetest.kernels.resampling import resample_blocks

ARITHMETIC = r"^\s+v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
ENDINGS = ("p[sd]", "s[sd]")


def main():
    # Code loaded from the disk cache cannot be inspected.
    cache.cache_folder = lambda: None
    cells = {cell["distribution"]: cell for cell in simstudy.Study.from_toml(MAIN_SPEC).parsed.grid}
    print(f"{'':30}{'vector':>8}{'scalar':>8}{'libm calls':>12}  widest register")
    for name, cell in cells.items():
        scenario = scenario_for("step-stress", cell)
        test, truth = scenario.test, scenario.parameters
        samples = test.generate(truth[None], np.ones((1, 3), np.uint64))
        test.fit(samples, 1)
        sample, row, _ = samples.identical_units()
        own = sample == 0
        test.fit_without_units(samples, sample[own], row[own], np.tile(truth, (own.sum(), 1)))
        test.resample(truth[None], np.ones((1, 3), np.uint64), 1)
        for kernel in (generate_blocks, fit_blocks, resample_blocks, leave_out_blocks):
            code = kernel.inspect_asm(kernel.signatures[-1])
            vector, scalar = (len(re.findall(ARITHMETIC + end, code, re.M)) for end in ENDINGS)
            calls = len(re.findall(r"[$\s](?:exp|log|expm1|log1p|erfc|pow)\b", code))
            widest = max(re.findall(r"[xyz]mm", code), default="none")
            print(f"{name:13}{kernel.__name__:17}{vector:8}{scalar:8}{calls:12}  {widest}")


if __name__ == "__main__":
    main()
