"""Draw the figures that a layout declares."""

from matplotlib.figure import Figure

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.heat_map import draw_heat_map
from simstudy.analysis.plots.lollipop import draw_lollipop
from simstudy.analysis.plots.measure import draw_measure
from simstudy.analysis.plots.nested_loop import draw_nested_loop
from simstudy.analysis.plots.power_curve import draw_power_curve, mark_power
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.analysis.tables import layout
from simstudy.analysis.tables.table_model import FilledFigure
from simstudy.analysis.tables.tabulation import with_values

_DRAW = {
    "measure": draw_measure,
    "nested_loop": draw_nested_loop,
    "heat_map": draw_heat_map,
    "power_curve": draw_power_curve,
    "lollipop": draw_lollipop,
}


def fill_figure(planned: layout.Figure, lookup: Lookup, labels: Labels) -> FilledFigure:
    points, figure = planned.points(lookup), Figure()
    drawn = _DRAW[planned.plot](points, planned.scale, Wording(labels, points.about), figure)
    mark_power(drawn, planned.target)
    caption = with_values(planned.caption, lookup, points.cells, labels or {})
    return FilledFigure(planned.number, caption, style.png(figure))
