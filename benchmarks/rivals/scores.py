"""What each contender achieved, and the Markdown tables that say so."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

ROUNDING = 1e-9  # in the log-likelihood
SHORT = 1e-6  # a fit whose log-likelihood is this far below simstudy's has stopped short


@dataclass
class Score:
    fits: Counter = field(default_factory=Counter)  # by n
    seconds: Counter = field(default_factory=Counter)
    compiling: float = 0.0
    difference: float = 0.0
    failed: int = 0
    short: int = 0
    higher: int = 0

    def judge(self, batch, estimates, ours):
        """A missing estimate has the lowest likelihood, whether it is theirs or ours."""
        reached, our_best = (
            np.where(np.isnan(value := batch.log_likelihood(each)), -np.inf, value)
            for each in (estimates, ours)
        )
        found = np.isfinite(reached)
        self.failed += int(np.sum(~found))
        self.short += int(np.sum(found & (reached < our_best - SHORT)))
        self.higher += int(np.sum(reached > our_best + ROUNDING))
        self.difference = np.fmax.reduce(abs(estimates - ours), None, initial=self.difference)

    def rate(self, n):
        return self.fits[n] / self.seconds[n]


def agreement_table(scores):
    """`scores` is by design, then name, with simstudy first; None for one that is absent."""
    header = ["Samples", "Largest difference", "Failed", "Stopped short", "Above simstudy"]

    def cells(score, _):
        counts = score.failed, score.short, score.higher
        return [f"{score.fits.total():,}", f"{score.difference:.0e}", *map(str, counts)]

    return _table(scores, header, cells)


def speed_table(scores, sizes):
    header = [*(f"Fits/s, n = {n}" for n in sizes), "Time against simstudy", "Compiling, s"]

    def cells(score, ours):
        return [
            *(_rounded(score.rate(n)) for n in sizes),
            " and ".join(_rounded(ours.rate(n) / score.rate(n)) for n in sizes),
            f"{score.compiling:.1f}" if score.compiling else "",
        ]

    return _table(scores, header, cells)


def _table(scores, header, cells):
    rows = [["Test", "Fitted by", *header], ["---", "---", *["---:"] * len(header)]]
    for design, by_name in scores.items():
        ours = next(iter(by_name.values()))
        for name, score in by_name.items():
            rows.append(
                [design, name, *(cells(score, ours) if score else ["absent"] * len(header))]
            )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _rounded(value):
    return f"{float(f'{value:.3g}'):,.10g}"
