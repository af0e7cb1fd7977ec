"""The examples of a Markdown page, as one Python script. Output that it shows must match."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_PREAMBLE = """
import subprocess, tomllib
from pathlib import Path

def run_command(command, shown):
    printed = subprocess.check_output(command, shell=True, text=True)
    assert not shown or printed.strip() == shown.strip(), f"{command} printed:\\n{printed}"
"""


def script_of(page):
    parts = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.M | re.S):
        if named := re.match(r"# ([\w-]+\.\w+)\n", text):
            parts.append(f"Path({named[1]!r}).write_text({text!r})")
        elif language == "python":
            parts.append(text)
        elif language == "toml":
            parts.append(f"tomllib.loads({text!r})")
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                parts.append(f"run_command({command!r}, {shown!r})")
    return parts and [_PREAMBLE, *parts]
