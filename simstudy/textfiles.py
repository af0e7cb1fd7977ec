"""Read users' text files, however their editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from simstudy.errors import InputError

_STRAY = re.compile(r"[\udc80-\udcff]")  # a byte that is not UTF-8


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text, without a byte-order mark and with plain newlines."""
    if encoding := _wide_encoding(content) or encoding:
        try:
            text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
        except (LookupError, UnicodeError):
            raise InputError(
                f"encoding = {encoding!r} is unknown. Give one such as cp1251 or shift-jis."
            ) from None
    else:
        text = _utf8_or_legacy(content)
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.{_quoted_line(text, str(error))}\n"
            'Write each entry once, as key = value, with text in "quotes", lists in [brackets]'
            " and decimals as 0.5."
        ) from None


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[:1000:2], content[1:1000:2]
    if 2 * max(even.count(0), odd.count(0)) > len(even):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    return None


def _utf8_or_legacy(content: bytes) -> str:
    """Legacy code pages agree on ASCII, in which keys and numbers are written."""
    text = content.decode(errors="surrogateescape")
    if text.isascii() or not (strays := len(_STRAY.findall(text))):
        return text
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    # Now and then, two bytes of a code page happen to be valid UTF-8.
    if strays > 3 * sound and not content.startswith(codecs.BOM_UTF8):
        return content.decode("cp1252", errors="replace")
    return _STRAY.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def _quoted_line(text: str, message: str) -> str:
    _, found, place = message.rpartition("(at line ")
    if not found:
        return ""
    return "\n    " + text.split("\n")[int(place.split(",")[0]) - 1].strip()[:200]
