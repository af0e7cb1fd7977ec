"""Read users' text files, however their editor saved them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from simstudy.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with plain newlines."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Legacy code pages agree on ASCII, in which keys and numbers are written.
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.{_quoted_line(text, str(error))}\n"
            'Write each entry once, as key = value, with text in "quotes", lists in [brackets]'
            " and decimals as 0.5."
        ) from None


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _quoted_line(text: str, message: str) -> str:
    _, found, place = message.rpartition("(at line ")
    if not found:
        return ""
    return "\n    " + text.split("\n")[int(place.split(",")[0]) - 1].strip()[:200]
