"""The words on a plot."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.analysis.formats import one_line
from simstudy.analysis.notation import percent_text, setting_text, short_texts, symbol, typed_labels
from simstudy.analysis.summaries.quantities import HEADINGS, Quantity

Labels = Mapping[str, str] | None

# Their values need no name beside them.
_PLAIN = ("parameter", "method", "estimator", "distribution", "statistic", "level")
_PAIR = re.compile("(asymptotic_)?cov_([^_]+)_([^_]+)")


class Wording:
    """Names and values as they are shown. `labels` replaces any of them."""

    def __init__(self, labels: Labels, about: Mapping[str, Any] | None = None) -> None:
        self.labels = typed_labels(about or {})
        self.labels |= {setting_text(key): str(text) for key, text in (labels or {}).items()}
        self._is_of_tests = bool(about and about.get("is_of_tests"))

    def name(self, name: str) -> str:
        return one_line(self.labels.get(name) or symbol(name))

    def names(self, names: Sequence[str]) -> str:
        return ", ".join(map(self.name, names))

    def statistic(self, name: str) -> str:
        if name not in self.labels and (pair := _PAIR.fullmatch(name)):
            return f"{'Asymptotic c' if pair[1] else 'C'}ov({self.names([pair[2], pair[3]])})"
        return one_line(self.labels.get(name) or HEADINGS.get(name, name))

    def value(self, name: str, value: Any) -> str:
        text = setting_text(value)
        if name == "statistic":
            return self.statistic(text)
        if name == "parameter":
            return self.name(text)
        if name == "level" and isinstance(value, float):
            return percent_text(1 - value if self._is_of_tests else value)
        if isinstance(value, float) and text not in self.labels:
            return short_texts([value], digits=6)[value].replace("inf", "∞")
        return one_line(self.labels.get(text, text))

    def values(self, names: Sequence[str], key: Sequence[Any]) -> str:
        return ", ".join(self.value(*pair) for pair in zip(names, key, strict=True))

    def settings(self, names: Sequence[str], key: Sequence[Any]) -> str:
        texts = {name: self.value(name, value) for name, value in zip(names, key, strict=True)}
        if texts.get("level"):
            texts["level"] = (
                f"tests at {texts['level']}" if self._is_of_tests else f"{texts['level']} intervals"
            )
        return ", ".join(
            text if name in _PLAIN else f"{self.name(name)}\xa0=\xa0{text}"
            for name, text in texts.items()
            if text
        )

    def context(self, shared: Mapping[str, Any]) -> str:
        """What all of a plot has in common: the quantity, then the cell."""
        quantity = [name for name in Quantity._fields if name in shared]
        parts = (quantity, [name for name in shared if name not in quantity])
        texts = (self.settings(names, [shared[name] for name in names]) for names in parts)
        return "; ".join(filter(None, texts))


def wrapped(text: str, inches: float, points: float = 10) -> str:
    """On as many lines as that width needs, at that size of type."""
    return textwrap.fill(text, max(int(inches * 130 / points), 12), break_on_hyphens=False)
