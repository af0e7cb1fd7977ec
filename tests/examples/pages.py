"""The examples of a Markdown page, as one Python script."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
            commands = re.findall(r"^\$ (.*)", text, re.M)
            parts += [f"subprocess.run({each!r}, shell=True, check=True)" for each in commands]
    return parts and ["import subprocess, tomllib", "from pathlib import Path", *parts]
