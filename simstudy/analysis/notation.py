"""Names and numbers as readers expect them, in plain Unicode that every format can escape."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.variables import IMPORTED, OWN

HAT = "\N{COMBINING CIRCUMFLEX ACCENT}"
MISSING = "\N{EN DASH}"

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
    " varsigma sigma tau upsilon phi chi psi omega"
)
GREEK = {name: chr(0x3B1 + index) for index, name in enumerate(_GREEK_NAMES.split())}
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items() if name != "varsigma"}
SUBSCRIPTS = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))

# Only the sizes of two groups take a subscript without an underscore: r2 and sigma2 are squares.
_SYMBOL = re.compile(r"([A-Za-z]+)(?:(?:_|(?<=^[nm])(?=[12]$))([0-9]+)|_([aehijklmnoprstuvx]))?")
_LONG_DECIMAL = re.compile(r"-?\d+\.\d{13,}(e[-+]?\d+)?")
_WRITTEN_DIGITS = 8  # a number with more was computed
_TOO_WIDE = 1e7


def symbol(name: str, *, hat: bool = False) -> str:
    """A Greek or single letter with its subscript (`alpha_1`, `n2`); other names are unchanged."""
    match = _SYMBOL.fullmatch(name)
    if not match or not (match[1] in GREEK or len(match[1]) == 1):
        return name
    subscript = "".join(SUBSCRIPTS[character] for character in match[2] or match[3] or "")
    return GREEK.get(match[1], match[1]) + (HAT if hat else "") + subscript


def number_text(value: float, decimals: int | None = None, *, digits: int = 4) -> str:
    """The value to fixed decimals or, without them, to significant digits."""
    if math.isnan(value):
        return MISSING
    if abs(value) >= _TOO_WIDE:
        return f"{value:.{digits - 1}e}"
    if decimals is not None:
        return f"{value:z.{decimals}f}"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return f"{value:z#.{digits}g}".removesuffix(".")


def typed_labels(about: Mapping[str, Any]) -> dict[str, str]:
    """Outside a life test, names are the user's own, and are shown as they were typed."""
    if about.get("model") not in (OWN, IMPORTED):
        return {}
    return {name: name for name in (*about["parameters"], *about["varying"], *about["fixed"])}


def as_written(number: float) -> float:
    """Without the noise of arithmetic in its last digits: 0.3 for 0.1 + 0.2."""
    return number if number.is_integer() else float(f"{number:.13g}")


def setting_text(value: object) -> str:
    if isinstance(value, float):
        text = "" if math.isnan(value) else str(as_written(float(value))).removesuffix(".0")
        return re.sub(r"e\+?(-?)0*", r"e\1", text)
    if isinstance(value, str) and value.startswith("["):
        return _LONG_DECIMAL.sub(lambda match: setting_text(float(match[0])), value)
    return str(value)


def short_texts(values: Iterable[object], digits: int = 4) -> dict[object, str]:
    """A computed number, such as 1/3, keeps only the digits that tell it from the others."""
    texts = {value: setting_text(value) for value in values}
    long = [
        value
        for value in texts
        if isinstance(value, float)
        and not value.is_integer()
        and float(f"{value:.{_WRITTEN_DIGITS}g}") != as_written(value)
    ]
    for kept in range(digits, _WRITTEN_DIGITS + 1):
        short = texts | {value: setting_text(float(f"{value:.{kept}g}")) for value in long}
        if len(set(short.values())) == len(set(texts.values())):
            return short
    return texts


def settings_text(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {setting_text(value)}" for name, value in settings.items())


def percent_text(share: float) -> str:
    return f"{100 * share:.10g}%"


def is_number(text: str) -> bool:
    return (
        re.fullmatch(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|inf)", text) is not None
    )
