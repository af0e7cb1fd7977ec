"""Starter specs: those of the gallery, with a comment that explains each line."""

import itertools
import re
import textwrap
import tomllib
from pathlib import Path

from simstudy.errors import InputError
from simstudy.lifetest.settings import SETTINGS
from simstudy.papers.bundled import FOLDER
from simstudy.settings import choice
from simstudy.study.spec import TOP_LEVEL

# Every starter shows these keys, at their defaults if the gallery's spec leaves them out.
_USUAL = {"seed": "1", "replications": "1000", "intervals": '["wald"]', "level": "0.95"}
_INTERVALS = 'The intervals to compare. Others are "wald-log", "percentile", "bca" and "profile".'
_TABLES = {
    "distributions": "A distribution of your own: one formula, and its parameters' typical values.",
    "estimands": "Functions of the parameters to estimate too, each under a name of your choice.",
    "estimators": "An estimator, under a name of your choice.",
    "grid": "Settings that vary. Each combination of their values is a cell of the study.",
    "fixed": "Settings that are the same in every cell. To vary one, move it to [grid] as a list.",
}


def _specs() -> dict[str, Path]:
    return {path.stem: path for path in sorted((FOLDER / "gallery").glob("*.toml"))}


def canonical_name(name: str) -> str:
    hint = " To name the file that is written, use --out." if name.endswith(".toml") else ""
    return str(choice(_specs()).parse("NAME", name, hint=hint))


def descriptions() -> dict[str, str]:
    """The first sentence of each spec's opening comment."""
    found = {}
    for name, path in _specs().items():
        opening, _ = _opening_and_body(path)
        found[name] = " ".join(line.removeprefix("# ") for line in opening).split(". ")[0]
    return {name: sentence.removesuffix(".") for name, sentence in found.items()}


def write_starter(name: str, out: Path) -> None:
    text = _commented(_specs()[name])
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists already. Choose another file with --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Check --out.") from None


def _opening_and_body(path: Path) -> tuple[list[str], list[str]]:
    lines = path.read_text(encoding="utf-8").splitlines()
    opening = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
    return opening, lines[len(opening) :]


def _commented(path: Path) -> str:
    opening, body = _opening_and_body(path)
    given = tomllib.loads("\n".join(body))
    # Top-level keys must come before the first table, which follows a blank line.
    end_of_top = body.index("")
    body[end_of_top:end_of_top] = [f"{k} = {v}" for k, v in _USUAL.items() if k not in given]

    lines, table = [*opening, ""], ""
    for line in body:
        if heading := re.match(r"\[(\w+)", line):
            table = heading[1]
            lines += _comment(_TABLES[table])
        elif (entry := re.match(r"(\w+) = (.*)", line)) and table in ("", "grid", "fixed"):
            lines += _comment(_meaning(entry[1], given.get(table, {}).get(entry[1]), table))
        lines.append(line)
    return "\n".join(lines) + "\n"


def _meaning(key: str, value: object, table: str) -> str:
    if not table:
        return _INTERVALS if key == "intervals" else TOP_LEVEL[key].meaning
    if key in SETTINGS and SETTINGS[key].meaning:
        return SETTINGS[key].meaning
    if isinstance(value, list) and isinstance(value[0], dict):
        return "Settings that vary together, under a name of your choice."
    return f"The true value of the parameter {key}."


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
