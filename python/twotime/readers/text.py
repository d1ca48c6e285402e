"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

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


def read_lines(path: Path, words: Sequence[str] = ()) -> list[str]:
    """Return a file's lines. `words` are expected in it, and decide between code pages."""
    try:
        text = _decode(path.read_bytes(), words)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} must be text, got invalid {error.encoding} at byte {error.start}"
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError(f"{path} must be text, got a binary file; save a workbook as CSV")
    return re.split(r"\r*\n|\r", text)
