"""Strong-motion records of the PEER databases: AT2 files, and VT2 and DT2 alike.

Three lines of titles are followed by "NPTS= 4000, DT= .0050 SEC" or by "4000 .0050 NPTS, DT", and
then by the values, five or eight to a line.
"""

import re
from dataclasses import replace

from twotime.readers import cells, wrapped
from twotime.readers.options import Options
from twotime.readers.table import Table, Text, from_columns

_HEADER_LINES = 12  # four, unless someone has added remarks
_STEP = r"(?P<step>\d*[.,]?\d+(?:[ED][-+]?\d+)?)"
_HEADERS = (
    re.compile(rf"\bNPTS\s*=\s*(?P<count>\d+)[\s,;\"]*DT\s*=\s*{_STEP}", re.I),
    re.compile(rf"\b(?P<count>\d+)[\s,;]+{_STEP}[\s,;\"]+NPTS[\s,;]*DT\b", re.I),
)


def read(text: Text, options: Options) -> Table | None:
    """Return the record with its step, or None if the text has another format."""
    headers = (
        (number, header)
        for number, line in enumerate(text.lines[:_HEADER_LINES], 1)
        for pattern in _HEADERS
        if (header := pattern.search(line[:200]))
    )
    if (found := next(headers, None)) is None:
        return None
    number, header = found
    count, step = int(header["count"]), cells.to_number(header["step"].replace(",", "."), ".")
    if not step:
        raise text.source.error(number, f"DT must be positive, got {header['step']}")
    table = wrapped.read(text, replace(options, skip=number))
    if len(table.filled) > 1:
        return None  # someone has added a column of times, and kept the header
    (values,) = table.texts([0])
    padding = values[count:]  # some programs fill the last line with zeros
    is_padded = 0 < count < len(values) and table.lines[count - 1] == table.lines[-1]
    if len(values) != count and not (is_padded and not cells.to_numbers(padding, ".")[0].any()):
        raise text.source.error(
            number, f"the header promises {count} samples, and the file holds {len(values)}"
        )
    return replace(
        from_columns(text.source, table.lines[:count], [values[:count]]),
        decimal=table.decimal,
        step=step,
        layout_note=table.layout_note,
    )
