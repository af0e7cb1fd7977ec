"""Names and numbers as readers expect them, in plain Unicode that every format can escape."""

import math
import re
from collections.abc import Mapping

HAT = "\N{COMBINING CIRCUMFLEX ACCENT}"
MISSING = "\N{EN DASH}"

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
    " varsigma sigma tau upsilon phi chi psi omega"
)
GREEK = {name: chr(0x3B1 + index) for index, name in enumerate(_GREEK_NAMES.split())}
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items() if name != "varsigma"}
SUBSCRIPTS = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))

_SYMBOL = re.compile(r"([A-Za-z]+)(?:_?([0-9]+)|_([aehijklmnoprstuvx]))?")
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


def setting_text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return str(value)


def settings_text(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {setting_text(value)}" for name, value in settings.items())


def percent_text(share: float) -> str:
    return f"{100 * share:.10g}%"


def is_number(text: str) -> bool:
    return (
        re.fullmatch(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|inf)", text) is not None
    )
