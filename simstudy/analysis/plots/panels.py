"""A plot's panels, on a figure of its own or on the caller's axes."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Wording, wrapped
from simstudy.analysis.plots.selection import Indices, Selection
from simstudy.analysis.plots.style import LITERAL
from simstudy.errors import InputError

Drawn = Axes | NDArray[Any]
Target = Axes | Sequence[Any] | NDArray[Any] | Figure | None

_MOST_ACROSS = 4
_LEAST_WIDTH = 4.8  # inches


class Panel(NamedTuple):
    ax: Axes
    items: Indices  # places among the selection's items
    left: bool
    bottom: bool


class Panels:
    """One for each row and column of the selection. `size` is a panel's, in inches."""

    def __init__(
        self,
        selection: Selection,
        target: Target,
        wording: Wording,
        size: tuple[float, float],
        grid: str | None = "y",
    ) -> None:
        self.selection, self.wording, self.size = selection, wording, size
        self.rows, self.columns = selection.split("row"), selection.split("column")
        self.shape = len(self.rows.keys), len(self.columns.keys)
        count, across = self.shape[0] * self.shape[1], self.shape[1]
        self.figure: Figure | None = None
        if target is None or isinstance(target, Figure):
            if not self.rows.names and count > _MOST_ACROSS:
                across = 3 if count in (5, 6, 9) else _MOST_ACROSS
            self.figure = target or style.new_figure()
            axes = self._add_axes(self.figure, count, across)
        else:
            axes = self._given(target, count)
            across = np.shape(target)[1] if np.ndim(target) == 2 else across  # type: ignore[arg-type]
        place = self.rows.codes * self.shape[1] + self.columns.codes
        self.all = [
            Panel(ax, np.flatnonzero(place == i), i % across == 0, i + across >= count)
            for i, ax in enumerate(axes)
        ]
        for ax in axes:
            style.dress(ax, grid)

    def alike(self, names: Iterable[str]) -> list[list[Panel]]:
        """The panels that are not empty, grouped by their values of these names."""
        items = self.selection.items
        columns = [items[name] for name in names if name in items]
        groups: dict[Any, list[Panel]] = {}
        for panel in (each for each in self.all if len(each.items)):
            key = tuple(frozenset(column.iloc[panel.items]) for column in columns)
            groups.setdefault(key, []).append(panel)
        return list(groups.values())

    def share_y(self, names: Iterable[str]) -> None:
        """Between panels that are alike, unless the axes are the caller's."""
        groups = self.alike(names) if self.figure else []
        for first, *others in groups:
            for panel in others:
                panel.ax.sharey(first.ax)
                if len(groups) == 1 and first.left and not panel.left:
                    panel.ax.tick_params(which="both", labelleft=False)
            first.ax.autoscale(axis="y")

    def finish(
        self,
        xlabel: str,
        ylabel: str,
        notes: Sequence[str] = (),
        legend: Sequence[tuple[Artist, str]] = (),
    ) -> Drawn:
        context = self.wording.context(self.selection.shared)
        for i, panel in enumerate(self.all):
            self._title(panel.ax, *divmod(i, self.shape[1]), "" if self.figure else context)
            if panel.bottom:
                panel.ax.set_xlabel(wrapped(xlabel, self.size[0]), **LITERAL)
            if panel.left:
                panel.ax.set_ylabel(wrapped(ylabel, self.size[1]), **LITERAL)
        legend = [(handle, wrapped(label, 2)) for handle, label in legend]
        if self.figure:
            if legend:
                made = style.legend(self.figure, legend, loc="outside right center")
                extra = np.divide(made.get_window_extent().size, self.figure.dpi)
                width, height = self.figure.get_size_inches()
                self.figure.set_size_inches(width + extra[0], max(height, extra[1] + 0.6))
            _frame(self.figure, context, " ".join(notes))
        else:
            if legend:
                style.legend(self.all[0].ax, legend)
            _note_under(self.all[-1].ax, " ".join(notes))
        axes = np.array([panel.ax for panel in self.all], dtype=object)
        if self.rows.names and self.columns.names:
            return axes.reshape(self.shape)
        return axes if self.rows.names or self.columns.names else self.all[0].ax

    def _add_axes(self, figure: Figure, count: int, across: int) -> list[Axes]:
        if figure.axes:
            raise InputError("This figure already has axes. Pass those, or an empty figure.")
        down, (width, height) = -(-count // across), self.size
        figure.set_layout_engine("constrained")
        figure.set_size_inches(
            max(across * width + 0.5, _LEAST_WIDTH), down * height + (0.8 if count == 1 else 0.5)
        )
        return [figure.add_subplot(down, across, i + 1) for i in range(count)]

    def _given(self, target: Target, count: int) -> list[Axes]:
        axes = list(np.ravel(np.array(target, dtype=object)))
        if not all(isinstance(each, Axes) for each in axes):
            raise InputError("ax must be matplotlib Axes, an array of them, or an empty Figure.")
        if len(axes) != count:
            names = " and ".join(self.rows.names + self.columns.names)
            need = f"{count} panels, by {names}" if names else "one panel"
            raise InputError(
                f"This plot has {need}, and ax holds {len(axes)}."
                " Give as many axes or none, or change the panels with where, row and column."
            )
        return axes

    def _title(self, ax: Axes, row: int, column: int, context: str) -> None:
        above = self.wording.settings(self.columns.names, self.columns.keys[column])
        beside = self.wording.settings(self.rows.names, self.rows.keys[row])
        if self.figure and above and beside:
            if column == self.shape[1] - 1:
                ax.annotate(
                    wrapped(beside, self.size[1] - 0.4),
                    xy=(1, 0.5),
                    xycoords="axes fraction",
                    xytext=(6, 0),
                    textcoords="offset points",
                    rotation=-90 if len(beside) > 2 else 0,
                    va="center",
                    **LITERAL,
                )
            above, beside = "" if row else above, ""
        if title := ", ".join(filter(None, (beside, above, context))):
            ax.set_title(wrapped(title, self.size[0] - 0.3), fontsize="medium", **LITERAL)


def _frame(figure: Figure, title: str, note: str) -> None:
    """Add these above and below, and the height that they take."""
    width, height = figure.get_size_inches()
    if title := wrapped(title, width):
        figure.suptitle(title, fontsize="medium", **LITERAL)
    if note := wrapped(note, width, 7.3):
        figure.supxlabel(note, x=0.01, ha="left", fontsize=7.5, color=style.GREY, **LITERAL)
    lines = len(title.splitlines()) + len(note.splitlines())
    figure.set_size_inches(width, height + 0.16 * lines)


def _note_under(ax: Axes, note: str) -> None:
    if note:
        ax.annotate(
            wrapped(note, ax.bbox.width / ax.figure.dpi, 7.5),
            xy=(0, 0),
            xycoords=("axes fraction", ax.xaxis.label),
            xytext=(0, -4),
            textcoords="offset points",
            va="top",
            fontsize=7.5,
            color=style.GREY,
            **LITERAL,
        )
