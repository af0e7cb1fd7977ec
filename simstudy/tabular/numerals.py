"""Numbers written with a decimal point or comma, and perhaps with their thousands marked."""

import re
from collections.abc import Iterable

_GAP = " '\u00a0\u2009\u202f\u2019"
_OTHER = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+\-\u2212]?\d+)?"
_SIGN = r"[+\-\u2212\u2013]?"
_NUMBER = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAP}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-", "\u2013": "-"} | dict.fromkeys(other + _GAP))
    for mark, other in _OTHER.items()
}
# Such as 1,234: one number with a decimal comma, and another with a decimal point.
_TWO_WAYS = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}")


def parse(text: str, decimal: str) -> float:
    """NaN if the text is no number."""
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return float("inf" if text.lower().lstrip("+") in ("inf", "infinity", "\u221e") else "nan")


def is_ambiguous(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TWO_WAYS.fullmatch(cell))


def evident_decimal(cells: Iterable[object]) -> str | None:
    """The mark of the first number that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None
