"""A file's bytes, within a size limit, and its lines in the encodings that editors save."""

import codecs
import gzip
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from twotime.support.errors import LimitError

# A row takes some 400 bytes of memory while it is read, so these keep that near 4 GB.
MOST_BYTES = 250_000_000
MOST_LINES = 10_000_000
_LONGEST_LINE = 20_000_000  # characters, enough for a million values in one row
_GZIP = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (*(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)),)


def _decode(data: bytes, words: Sequence[str]) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if data.count(0) > len(data) / 4:  # UTF-16 with no mark
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    # Digits are the same in every code page, so any that spells the words will do.
    for encoding in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if all(word.casefold() in text.casefold() for word in words):
                return text
    return data.decode("cp1252", errors="replace")


def check_size(source: object, size: int) -> None:
    """Refuse more bytes than the limit."""
    if size > MOST_BYTES:
        raise LimitError(
            f"{source} must hold at most {MOST_BYTES / 1e6:g} MB, also when decompressed, got "
            "more; load it yourself, and pass the values in Python"
        )


def check_lines(source: object, count: int, things: str = "lines") -> None:
    """Refuse more lines than the limit."""
    if count > MOST_LINES:
        raise LimitError(
            f"{source} must hold at most {MOST_LINES:,} {things}, got more; load it yourself, and "
            "pass the values in Python"
        )


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, decompressed if it is a gzip file."""
    with path.open("rb") as file:
        is_gzip = file.peek(len(_GZIP)).startswith(_GZIP)
        try:
            data = (gzip.GzipFile(fileobj=file) if is_gzip else file).read(MOST_BYTES + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file: {error}") from None
    check_size(path, len(data))
    return data


def decode_lines(path: Path, data: bytes, words: Sequence[str] = ()) -> list[str]:
    """Return the lines in a file's bytes. `words` are expected, and decide between code pages."""
    try:
        text = _decode(data, words)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} must be text, got invalid {error.encoding} at byte {error.start}"
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError(
            f"{path} must be text, gzip, .xlsx, .npy, .npz or .mat, got another binary file; save "
            "it as CSV"
        )
    # Text mode on Windows can double the CR of a CRLF.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_lines(path, text.count("\n"))
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise LimitError(
            f"{path} must have at most {_LONGEST_LINE:,} characters in a line, got more"
        )
    return lines


def read_lines(path: Path) -> list[str]:
    """Return a text file's lines."""
    return decode_lines(path, read_bytes(path))
