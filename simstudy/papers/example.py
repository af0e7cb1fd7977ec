"""A paper's worked example: its data, their fits, and the exponential's likelihood equation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.analysis.formats import write_files
from simstudy.analysis.notation import number_text, setting_text
from simstudy.analysis.plots import style
from simstudy.analysis.tables.table_model import FilledTable, listing
from simstudy.fitting.estimation import fit
from simstudy.fitting.observations import Observations
from simstudy.fitting.observed_test import ObservedTest
from simstudy.fitting.reading.data import read_observations
from simstudy.fitting.reading.options import ReadingOptions
from simstudy.fitting.result import Fit
from simstudy.lifetest.stresses import StressModel
from simstudy.lifetest.time_on_test import TimeOnTest
from simstudy.papers.output import PaperOutput, exact_summary
from simstudy.textfiles import read_toml


def work_example(path: Path, out: Path) -> PaperOutput:
    """Also draws the figure into `out`."""
    example = read_toml(path)
    data, steps = (path.with_name(example[key]) for key in ("data", "steps"))
    fits = {
        name: fit(
            data, steps, distribution=name, relationship=example["relationship"], intervals=[]
        )
        for name in example["distributions"]
    }
    relationship = example["relationship"]
    reading = read_observations(data, steps, ReadingOptions(relationships={"": relationship}))
    observed = ObservedTest(reading.observations, "step-stress", StressModel(relationship), {})
    totals = TimeOnTest.of(*observed.timelines)
    root = dict(zip(("alpha", "beta"), totals.estimate(), strict=True))
    write_files(out, {f"figure-{example['figure']:02d}.png": _equation_plot(totals, root["beta"])})
    by_step = [
        ({"stress": level}, {("", "failures"): failures, ("", "censored"): censored})
        for level, failures, censored in zip(
            observed.data.profiles.level.tolist(), totals.failures, totals.censored, strict=True
        )
    ]
    estimates = {(name, "estimate"): value for name, value in root.items()}
    return PaperOutput(
        [
            _data_table(example["data_table"], observed.data, totals),
            _fit_table(example["fit_table"], root, fits),
        ],
        [exact_summary(by_step), exact_summary([({"distribution": "exponential"}, estimates)])],
    )


def _data_table(table: dict[str, Any], data: Observations, totals: TimeOnTest) -> FilledTable:
    longest = int(totals.failures.max())
    columns = {"Row": ["Failure times"] * longest + ["Failures", "Censored", "Time on test"]}
    for step, level in enumerate(data.profiles.level):
        rows = data.failed & (data.step == step)
        times = np.repeat(data.time[rows], data.units[rows].astype(int)).tolist()
        columns[f"Level {step + 1} (x = {level:g})"] = [
            *map(setting_text, times),
            *[""] * (longest - len(times)),
            *(f"{sums[step]:.10g}" for sums in (totals.failures, totals.censored, totals.total)),
        ]
    return listing(**table, columns=columns, settings=1)


def _fit_table(table: dict[str, Any], root: dict[str, float], fits: dict[str, Fit]) -> FilledTable:
    rows = [
        ["exponential", "equation", name, number_text(x, 6), "", ""] for name, x in root.items()
    ]
    rows += [
        [
            *(distribution, "Newton", name),
            *(number_text(x, 6) for x in (value, fitted.se[name], fitted.loglik)),
        ]
        for distribution, fitted in fits.items()
        for name, value in fitted.estimate.items()
    ]
    header = ("Distribution", "Solver", "Parameter", "Estimate", "SE", "Log-likelihood")
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    return listing(**table, columns=columns, settings=2)


def _equation_plot(totals: TimeOnTest, root: float) -> bytes:
    beta = root + np.linspace(-10, 10, 200) / np.ptp(totals.stress)
    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    ax.plot(beta, totals.exposed_stress(beta), color=style.BLUE, label="H(β): weighted by exposure")
    ax.axhline(
        totals.failure_stress, color=style.VERMILION, linestyle="--", label="weighted by failures"
    )
    point = (root, totals.failure_stress)
    ax.plot(*point, "ko")
    ax.annotate(rf"$\hat\beta = {root:.6f}$", point, xytext=(8, 8), textcoords="offset points")
    ax.set(xlabel="β", ylabel="mean stress")
    style.dress(ax)
    style.legend(ax)
    return style.png(figure)
