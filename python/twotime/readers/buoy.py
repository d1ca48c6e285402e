"""Text files of NOAA's National Data Buoy Center: measurements in time, and wave spectra.

Every row starts with its date. The header starts "YY MM DD hh" up to 1998, "YYYY MM DD hh" from
1999, with "mm" from 2005, and "#YY" from 2007. Archives write nines for no value. Real-time files
write "MM", and put the newest row first.
"""

import re
from dataclasses import replace

from twotime.readers import cells, spectra_in_rows
from twotime.readers.options import Options
from twotime.readers.table import Table, Text, from_rows

_HEADER = re.compile(r"#? ?(?:YY|YYYY)\s+MM\s+DD\s+hh(?:\s+mm\b)?+\s+(?=\S)")
_CODES = {
    **dict.fromkeys(["WSPD", "SPD", "GST", "GSP", "WVHT", "DPD", "APD", "VIS", "TIDE"], 99.0),
    **dict.fromkeys(["WDIR", "WD", "DIR", "GDR", "MWD", "ATMP", "WTMP", "DEWP"], 999.0),
    **dict.fromkeys(["PRES", "BAR", "BARO", "GTIME", "HEIGHT"], 9999.0),
}
_DENSITY_CODE = 999.0
_BAND = re.compile(r"(?<!\S)(\S+)\s+\(([^\s()]+)\)")  # density (frequency), in a real-time file


def _header(text: Text) -> tuple[int, str] | None:
    """Return the header's line number, and what follows the date in it."""
    for number, line in enumerate(text.lines[:10], 1):
        if (date := _HEADER.match(line)) and "\t" not in line:  # tabs may enclose empty cells
            return number, line[date.end() :]
    return None


def holds_spectra(text: Text) -> bool:
    """Tell whether a text is a buoy's file with a spectrum in each row."""
    header = _header(text)
    return header is not None and ("(freq_1)" in header[1] or cells.is_number(header[1].split()[0]))


def _rows(text: Text, header_line: int) -> tuple[list[int], list[str]]:
    """Return the rows and their line numbers. Files that were joined repeat the header."""
    names = text.lines[header_line - 1].lstrip("# ").split()
    for number, line in enumerate(text.lines[header_line:], header_line + 1):
        if "YY" in line and _HEADER.match(line) and line.lstrip("# ").split() != names:
            raise text.source.error(number, "the columns change here; split the file")
    numbers, rows = cells.content(text.lines, header_line)
    kept = [i for i, row in enumerate(rows) if not row.startswith(("YY", "yr"))]
    if not kept:
        raise ValueError(f"{text.source} must hold rows of numbers, got none")
    return [numbers[i] for i in kept], [rows[i].replace("\u00a0", " ") for i in kept]


def _spectrum(text: Text, options: Options, header_line: int, bands: str) -> Table:
    if options.columns is not None:
        raise text.source.error(
            header_line, "each row is a spectrum here; leave out columns, and choose one with row"
        )
    numbers, rows = _rows(text, header_line)
    chosen = spectra_in_rows.choose(text.source, len(rows), options.row)
    row, date_width = (
        rows[chosen].split(),
        len(text.lines[header_line - 1].lstrip("# ").split()) - len(bands.split()),
    )
    if "(freq_1)" in bands:
        if "spec_1" not in bands:
            raise text.source.error(header_line, "the file must hold densities, got directions")
        pairs = _BAND.findall(rows[chosen])
        density, frequencies = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        date_width += "Sep_Freq" in bands
        is_whole = len(row) == date_width + 2 * len(pairs) and bool(pairs)
    else:
        density, frequencies = row[date_width:], bands.split()
        is_whole = len(density) == len(frequencies)
    if not is_whole:
        raise text.source.error(numbers[chosen], "a gap: the row lacks a value for some frequency")
    table = spectra_in_rows.as_table(text.source, numbers[chosen], frequencies, density)
    return replace(
        table,
        headers=[["frequency (Hz)", "density (one-sided)"]],
        codes={1: _DENSITY_CODE},
        layout_note=f"the spectrum of {' '.join(row[: date_width - ('Sep_Freq' in bands)])}",
    )


def read(text: Text, options: Options) -> Table | None:
    """Return the measurements or the chosen spectrum, or None if the text has another format."""
    if (header := _header(text)) is None:
        return None
    if holds_spectra(text):
        return _spectrum(text, options, *header)
    names = text.lines[header[0] - 1].lstrip("# ").split()
    numbers, rows = _rows(text, header[0])
    # The archives of 2000 gain the last column in the course of the year.
    widths = (len(names), len(names) - (names[-1] == "TIDE"))
    for number, row in zip(numbers, rows, strict=True):
        if (width := len(row.split())) not in widths:
            raise text.source.error(
                number, f"a gap or a stray number: the row has {width} cells for {len(names)} names"
            )
    return replace(
        from_rows(text.source, numbers, rows, " ", options.decimal),
        headers=[names],
        codes={i: _CODES[name] for i, name in enumerate(names) if name in _CODES},
    )
