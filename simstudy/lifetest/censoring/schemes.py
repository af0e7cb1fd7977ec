"""The units that are withdrawn at each failure: by a name, a list, or text such as "5, 0*14"."""

import functools
import re
from typing import Annotated, Any

import pydantic

from simstudy.lifetest.limits import MOST_UNITS, UNITS, list_of
from simstudy.settings import Setting, choice

NAMES = ("first", "middle", "last", "equal", "binomial")

# A number, or a bracketed list of them, and how many times it comes.
_RUN = re.compile(r"(?:([0-9]{1,7})|\(([0-9]{1,7}(?:,[0-9]{1,7})*)\))(?:\*([0-9]{1,7}))?(?:,|$)")
_LONGEST_TEXT = 10_000


def named_scheme(name: str, units: int, failures: int) -> tuple[int, ...]:
    """Binomial removals are drawn as the test runs; until then they are listed at the end."""
    spare = units - failures
    if name == "equal":
        return tuple((i + 1) * spare // failures - i * spare // failures for i in range(failures))
    scheme = [0] * failures
    scheme[{"first": 0, "middle": failures // 2}.get(name, -1)] = spare
    return tuple(scheme)


def spelt_out(value: Any) -> Any:
    """A checked value of the setting, with a list in place of each text that is no name."""
    if isinstance(value, tuple):
        return tuple(map(spelt_out, value))
    return _expanded(value) if isinstance(value, str) and value not in NAMES else value


@functools.lru_cache(maxsize=256)
def _expanded(text: str) -> tuple[int, ...]:
    compact, scheme, place = text.replace(", ", ","), list[int](), 0
    while place < len(compact):
        if not (run := _RUN.match(compact, place)):
            raise ValueError
        numbers, times = [int(each) for each in (run[1] or run[2]).split(",")], int(run[3] or 1)
        if len(scheme) + len(numbers) * times > MOST_UNITS:
            raise ValueError
        scheme += numbers * times
        place = run.end()
    if not scheme:
        raise ValueError
    return tuple(scheme)


def _tidied(text: str) -> str:
    """In one spelling, which tables show. Papers also write 0^14 and 0 x 14, within brackets."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError
    text = re.sub(r"\*\*|\^\*|[x^\N{MULTIPLICATION SIGN}]", "*", text.strip())
    text = re.sub(r"\s*([,*()\[\]])\s*", r"\1", text).replace(",", ", ")
    if text[:1] + text[-1:] in ("()", "[]") and not re.match(r"\([^()]*\).", text):
        text = text[1:-1]
    _expanded(text)
    return text


_ONE = list_of(UNITS, MOST_UNITS) | Annotated[str, pydantic.AfterValidator(_tidied)]
SCHEME = Setting(
    choice(NAMES).kind | _ONE | list_of(_ONE),
    '"first", "middle", "last", "equal", "binomial", or the units withdrawn at each failure, as a'
    ' list or as text of numbers such as "5, 0*14"',
    default="last",
    in_stream=spelt_out,
    meaning="How many survivors are withdrawn at each failure.",
)
