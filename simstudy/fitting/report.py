"""All the plots of a fit in one figure, and the whole fit as one HTML page."""

import base64
import html
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.plots import style
from simstudy.errors import InputError
from simstudy.fitting import plots
from simstudy.fitting.curves import Curves

_PANEL = 6.4, 4.8  # inches
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 64em; margin: 2em auto; }}
table {{ border: 0; border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ border: 0; border-bottom: 1px solid #ddd; padding: 0.2em 0.8em; text-align: right; }}
tbody th {{ text-align: left; }}
img {{ width: 32em; max-width: 100%; }}
</style>
{body}
{images}
</html>
"""

_Drawing = Callable[[Axes], Axes]
_Posterior = Callable[[Any], object] | None  # which draws on a figure


def _drawings(curves: Curves) -> Iterator[tuple[str, _Drawing]]:
    yield "Probability plot", partial(plots.probability_plot, curves)
    stress = curves.observed.stress
    if stress.relationship:
        for name in stress.names or (None,):
            yield (
                f"Life against {name or 'stress'}",
                partial(plots.life_stress_plot, curves, (0.1, 0.5, 0.9), name=name),
            )
    yield "Residuals", partial(plots.residual_plot, curves)


def all_plots(curves: Curves | None, posterior: _Posterior) -> Figure:
    drawings = [draw for _, draw in _drawings(curves)] if curves else []
    count, figure = len(drawings) + bool(posterior), style.new_figure()
    across = count if count <= 3 else 2
    down = -(-count // across)
    figure.set_size_inches(_PANEL[0] * across, _PANEL[1] * down)
    panels = figure.subfigures(down, across, squeeze=False).ravel()
    for draw, panel in zip(drawings, panels, strict=False):
        draw(panel.subplots())
    if posterior:
        posterior(panels[count - 1])
    return figure


def write_page(
    path: str | os.PathLike[str],
    title: str,
    body: str,
    curves: Curves | None,
    posterior: _Posterior,
) -> Path:
    """`body` is HTML. The page needs no other file."""
    figures: dict[str, Figure] = {}
    for name, draw in _drawings(curves) if curves else ():
        figures[name] = Figure(_PANEL, layout="constrained")
        draw(figures[name].subplots())
    if posterior:
        figures["Posterior"] = Figure(_PANEL, layout="constrained")
        posterior(figures["Posterior"])
    path, page = (
        Path(path),
        _PAGE.format(
            title=html.escape(title),
            body=body,
            images="".join(map(_image, figures, figures.values())),
        ),
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def _image(name: str, figure: Figure) -> str:
    encoded = base64.b64encode(style.png(figure)).decode()
    return f'<img alt="{html.escape(name)}" src="data:image/png;base64,{encoded}">'
