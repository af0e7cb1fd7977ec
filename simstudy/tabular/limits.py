"""The largest table that is read. A file takes some twenty times its size in memory."""

from simstudy.errors import InputError

MOST_BYTES = 250_000_000
_PACKING = 4  # a workbook's markup makes it about this many times as long as the same text


def refuse_if_huge(source: str, size: int, *, unpacked: bool = False) -> None:
    most = MOST_BYTES * (_PACKING if unpacked else 1)
    if size > most:
        raise InputError(
            f"{source} is larger than the limit of {most // 10**6:,} MB"
            f"{', once unpacked' if unpacked else ''}. Give identical units one row with a count,"
            " or pass a DataFrame."
        )
