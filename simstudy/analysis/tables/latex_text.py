"""Unicode text as LaTeX that prints it, with the standard fonts and no package."""

import re
import unicodedata
from functools import lru_cache

from simstudy.analysis.formats import one_line
from simstudy.analysis.notation import GREEK, HAT, SUBSCRIPTS, is_number

_TEXT = {character: f"\\{character}" for character in "#%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # Braces keep these from forming ligatures, or arguments to the end of the row above.
    **{character: f"{{{character}}}" for character in "[]*`"},
    "-": "-{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{NO-BREAK SPACE}": "~",
    "\N{LEFT SINGLE QUOTATION MARK}": "{`}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    **{"ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
# TeX has no command for the Greek letters that look Latin.
_LOOK_LATIN = {"omicron": "o", "Eta": "H", "Rho": "P", "Chi": "X"} | {
    name: name[0]
    for name in ("Alpha", "Beta", "Epsilon", "Zeta", "Iota", "Kappa", "Mu", "Nu", "Omicron", "Tau")
}
_MATH = {letter: _LOOK_LATIN.get(name, f"\\{name}") for name, letter in GREEK.items()} | {
    "$": r"\$",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{MICRO SIGN}": r"\mu",
    **{"±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty"},
    **{"·": r"\cdot", "→": r"\to", "°": r"{}^\circ", "¹": "{}^1", "²": "{}^2", "³": "{}^3"},
}
_TEXT_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MATH_ACCENTS = {HAT: "hat", "\N{COMBINING TILDE}": "tilde", "\N{COMBINING MACRON}": "bar"}
_FROM_SUBSCRIPT = {subscript: character for character, subscript in SUBSCRIPTS.items()}
_CLUSTER = re.compile(f"(.)([\u0300-\u036f]*)([{''.join(_FROM_SUBSCRIPT)}]*)")


def latex_text(text: str) -> str:
    """The text, escaped. A character that the standard fonts lack appears as [U+XXXX]."""
    if is_number(text):
        return text.replace("-", "$-$").replace("inf", r"$\infty$")
    return _escaped(text)


@lru_cache(maxsize=1024)
def _escaped(text: str) -> str:
    escaped = _CLUSTER.sub(_cluster, unicodedata.normalize("NFD", one_line(text)))
    escaped = re.sub(r"-\{\}(?!-)", "-", escaped)
    return re.sub(r" = -(?=[0-9])", " = $-$", escaped).replace(" = ", "~=~")


def _cluster(match: re.Match[str]) -> str:
    """One character with its accents and its subscript."""
    base, accents, lowered = match.groups()
    subscript = "".join(_FROM_SUBSCRIPT[character] for character in lowered)
    subscript = f"_{{{subscript}}}" if subscript else ""
    is_letter = base.isascii() and base.isalpha()
    if all(accent in _MATH_ACCENTS for accent in accents) and (
        base in _MATH or (is_letter and (subscript or accents == HAT))
    ):
        body = _MATH.get(base, base)
        for accent in accents:
            body = f"\\{_MATH_ACCENTS[accent]}{{{body}}}"
        return f"${body}{subscript}$"
    if is_letter and len(accents) == 1 and accents in _TEXT_ACCENTS:
        body = f"\\{_TEXT_ACCENTS[accents]}{{{base}}}"
    else:
        body = "".join(map(_character, base + accents))
    return f"{body}${{}}{subscript}$" if subscript else body


def _character(character: str) -> str:
    if character in _MATH:
        return f"${_MATH[character]}$"
    fallback = character if character.isascii() else f"{{[}}U+{ord(character):04X}{{]}}"
    return _TEXT.get(character, fallback)
