"""The command that writes a spec to start from."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_log = logging.getLogger(__name__)


def new(
    name: Annotated[
        str, Argument(help="A design of the gallery; see --list.", metavar="NAME")
    ] = "step-stress",
    out: Annotated[
        Path | None, Option(help="The file to write; by default NAME.toml.", metavar="FILE")
    ] = None,
    only_list: Annotated[
        bool, Option("--list", help="List the designs, and write nothing.")
    ] = False,
) -> None:
    """Write a commented spec to start from."""
    from simstudy.papers import gallery

    if only_list:
        descriptions = gallery.descriptions()
        width = max(map(len, descriptions))
        for each, description in descriptions.items():
            print(f"{each:{width}}  {description}")
        return
    name = gallery.canonical_name(name)
    out = out or Path(f"{name}.toml")
    gallery.write_starter(name, out)
    command = shlex.join(["simstudy", "run", str(out), "--out", f"{out.stem}.zarr"])
    _log.info("Wrote %s. Edit it, and then run: %s", out, command)
