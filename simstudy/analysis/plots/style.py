"""The look that every plot shares. It is set on each artist, never in matplotlib's settings."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend

# Okabe and Ito's colours, without the yellow that is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]
INK, GREY, FAINT = "#222222", "#595959", "#E6E6E6"
_DPI = 150
_MARKERS = "osD^vPX<>"
_DASHES = ("-", "--", "-.", ":")

# For users' text: `$` and `\` are printed, not interpreted.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (4, 3))}
BAND: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}
_LEGEND: dict[str, Any] = {"edgecolor": "none", "framealpha": 0.8, "fontsize": "small"}


def series(index: int, **changes: Any) -> dict[str, Any]:
    """A line that differs from its neighbours without its colour too."""
    choices = {"color": COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
    return {key: options[index % len(options)] for key, options in choices.items()} | changes


def new_figure() -> Figure:
    """Through pyplot, so that a notebook or `pyplot.show` displays it."""
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def dress(ax: Axes, grid: Any = "both") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize="small")
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(axis=grid, color=FAINT, linewidth=0.6)


def legend(
    owner: Axes | Figure, entries: Sequence[tuple[Artist, str]] | None = None, **options: Any
) -> Legend:
    """Of these handles and labels, or else of the labelled artists."""
    options = _LEGEND | options
    if entries is None:
        made = owner.legend(**options)
    else:
        # Labelled afterwards, since matplotlib may skip a label that starts with an underscore.
        made = owner.legend([handle for handle, _ in entries], [" "] * len(entries), **options)
        for text, (_, label) in zip(made.get_texts(), entries, strict=True):
            text.set_text(label)
    for text in made.get_texts():
        text.set(**LITERAL)
    return made


def plain_log_labels(axis: Axis) -> None:
    """As 0.2 and 5,000, with labels between the powers of ten if those are few.

    Very large or small numbers would crowd each other, and are written as 2e7.
    """

    def label(value: float, _: object = None) -> str:
        low, high = sorted(axis.get_view_interval())
        if (low > 1e-5 and high < 2e6) or 0.01 <= value <= 1000:
            return f"{value:,.9g}"
        return np.format_float_scientific(value, 8, trim="-", exp_digits=1).replace("e+", "e")

    def between(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        is_round = f"{value:.1e}".startswith(("2.0", "5.0"))
        return label(value) if high < 4 * low or (is_round and high < 100 * low) else ""

    axis.set_major_formatter(label)
    axis.set_minor_formatter(between)


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    return image.getvalue()
