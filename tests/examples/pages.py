"""The examples of a Markdown page, as one Python script. Output that it shows must match.

In that output, `...` stands for any text.
"""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
_SOURCE_FILE = re.compile(r"# (simstudy/[\w/]+\.py)\n")
_PREAMBLE = """
import contextlib, doctest, io, subprocess, tomllib
from pathlib import Path

def compare_output(what, shown, printed):
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    is_same = doctest.OutputChecker().check_output(shown, printed, options)
    assert is_same or not shown, f"{what} printed:\\n{printed}"

def run_command(command, shown):
    compare_output(command, shown, subprocess.check_output(command, shell=True, text=True))

def run_python(code, shown):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, globals())
    compare_output(code, shown, printed.getvalue())
"""


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.M | re.S)


def script_of(page):
    parts, blocks = [], blocks_of(page)
    for i, (language, text) in enumerate(blocks):
        if _SOURCE_FILE.match(text):
            continue
        if named := re.match(r"# ([\w-]+\.\w+)\n", text):
            parts.append(f"Path({named[1]!r}).write_text({text!r})")
        elif language == "text":
            assert blocks[i - 1][0] == "python", f"{page.name} shows output that is not checked"
            parts[-1] = f"run_python({parts[-1]!r}, {text!r})"
        elif language == "python":
            parts.append(text)
        elif language == "toml":
            parts.append(f"tomllib.loads({text!r})")
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                parts.append(f"run_command({command!r}, {shown!r})")
    return parts and [_PREAMBLE, *parts]


def extend_package(page, folder):
    """If the page changes the source, make a copy with its changes. Returns the files changed."""
    changed = []
    if any(language == "diff" for language, _ in blocks_of(page)):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "simstudy", folder / "simstudy", ignore=ignored)
        (folder / "experiments").symlink_to(ROOT / "experiments")
    for language, text in blocks_of(page):
        if named := _SOURCE_FILE.match(text):
            changed.append(folder / named[1])
            changed[-1].write_text(text[named.end() :])
        elif language == "diff":
            header, _, hunks = text.partition("\n")
            changed.append(folder / header.removeprefix("--- "))
            for hunk in hunks.split("@@\n"):
                _apply(hunk.splitlines(keepends=True), changed[-1])
    return changed


def _apply(lines, path):
    old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
    assert path.read_text().count(old) == 1, f"{path.name} no longer has:\n{old}"
    path.write_text(path.read_text().replace(old, new))
