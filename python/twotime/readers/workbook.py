"""Excel workbooks (.xlsx), whose sheets are then read as text tables are."""

import datetime
import io
import warnings
from pathlib import Path
from typing import Any

from twotime.readers import cells, text
from twotime.readers.arrays import open_zip, reporting_damage
from twotime.readers.table import Source, Text, listing
from twotime.support.extras import require

_TOP_ROWS = 200  # of a sheet, in which it must show numbers to count as a table


def _as_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _lines(path: Path, sheet: Any, most: int | None = None) -> list[str]:
    lines, size = [], 0
    with reporting_damage(path, "a workbook"):
        sheet.reset_dimensions()  # some programs declare them wrongly
        for row in sheet.iter_rows(min_row=1, min_col=1, max_row=most, values_only=True):
            lines.append("\t".join(map(_as_text, row)))
            size += len(lines[-1])
            text.check_size(path, size)
            text.check_lines(path, len(lines), "rows")
    return lines or [""]


def _choose(path: Path, sheets: list[Any], wanted: str | int | None) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [s for s in sheets if cells.find_layout(_lines(path, s, _TOP_ROWS), None, "\t")]
        if len(filled) <= 1 and sheets:
            return (filled or sheets)[0]
    for number, sheet in enumerate(sheets, 1):
        if number == wanted or (
            sheet.title.casefold() == str(wanted).casefold() and type(wanted) is str
        ):
            return sheet
    got = "none" if wanted is None else repr(wanted)
    raise ValueError(
        f"sheet must be one of {listing(names)} in {path}, or its number from 1, got {got}"
    )


def read(path: Path, data: bytes, sheet: str | int | None) -> Text:
    """Return a sheet's rows. A formula gives the value that was last saved for it."""
    if "[Content_Types].xml" not in open_zip(path, data).namelist():
        raise ValueError(
            f"{path} must be a table, got another zip file; unpack it, or save it as CSV"
        )
    openpyxl = require("openpyxl", "excel", "reading a workbook")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter
        with reporting_damage(path, "a workbook"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        chosen = _choose(path, book.worksheets, sheet)
        return Text(Source(path, f", sheet {chosen.title!r}", "row"), _lines(path, chosen), "\t")
