"""Condense the summary of `simstudy reproduce intervals` for docs/how-to/intervals.md."""

import sys

import pandas as pd
from harness import ROOT

CELL = ["distribution", "k", "pi", "n", "tau"]


def main(path=ROOT / "results" / "intervals" / "summary.csv"):
    summary = pd.read_csv(path)

    def values(statistic, *by):
        return summary[summary["statistic"] == statistic].set_index([*CELL, *by])

    coverage, width = (values(name, "parameter", "method") for name in ("coverage", "width"))
    table = coverage[["value", "count"]].assign(
        width=width["value"], open=1 - width["count"] / coverage["count"]
    )
    table = table.reset_index().join(values("estimable")["value"].rename("estimable"), CELL)
    table["close"] = (table["value"] - 0.95).abs() <= 0.015 + 1e-12
    wald = table[table["method"] == "wald"].set_index([*CELL, "parameter"])["width"]
    table["width"] /= table.join(wald.rename("wald"), [*CELL, "parameter"])["wald"]
    for subset in ("n > 0", "n == 20", "n == 100", "estimable > 0.9", "estimable <= 0.9"):
        rows = table.query(subset).groupby("method", sort=False)
        figures = rows.agg(
            coverages=("close", "size"),
            close=("close", "sum"),
            lowest=("value", "min"),
            highest=("value", "max"),
            width_over_wald=("width", "median"),
            open_ended=("open", "mean"),
        )
        print(subset, figures.round(4).to_string(), sep="\n", end="\n\n")
    print(table[table["method"].str.startswith("profile") & ~table["close"]].round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
