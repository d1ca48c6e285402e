"""Telling a file's format by its content, and calling that format's reader."""

from pathlib import Path
from typing import Literal

from twotime.readers import (
    arrays,
    buoy,
    delimited,
    labview,
    peer,
    spectra_in_rows,
    text,
    workbook,
    wrapped,
)
from twotime.readers.options import Options
from twotime.readers.table import Source, Table, Text

Purpose = Literal["spectrum", "covariance", "record"]


def refuse_unused(path: Path, kind: str, **options: object) -> None:
    """Refuse options that mean nothing for this kind of file, rather than pass over them."""
    for name, value in options.items():
        if value:
            raise ValueError(f"{name} must be left out, as {path} is {kind}")


def as_text(path: Path, data: bytes, options: Options) -> Text:
    """Return the lines of a text file or of a sheet."""
    refuse_unused(path, "no .mat or .npz file", variable=options.variable)
    if data.startswith(arrays.ZIP):
        return workbook.read(path, data, options.sheet)
    refuse_unused(path, "no workbook", sheet=options.sheet)
    words = [column for column in options.columns or () if isinstance(column, str)]
    return Text(Source(path), text.decode_lines(path, data, words))


def _read_text(content: Text, options: Options, purpose: Purpose) -> Table:
    path = content.source.path
    if purpose != "spectrum" and buoy.holds_spectra(content):
        raise ValueError(f"{path} must hold a {purpose}, got a buoy's spectra")
    for read_standard in (peer.read, labview.read, buoy.read):
        if table := read_standard(content, options):
            if options.skip >= table.lines[0]:
                refuse_unused(path, "of a format whose header is known", skip=options.skip)
            if not table.layout_note:
                refuse_unused(path, "a table of columns", row=options.row, wrapped=options.wrapped)
            return table
    if options.wrapped:
        return wrapped.read(content, options)
    if purpose == "spectrum" and options.columns is None:
        if table := spectra_in_rows.read(content, options):
            return table
        if options.row is not None:
            raise ValueError(
                f"row needs the frequencies, in order, in the first full line of {content.source}, "
                "got none"
            )
    return delimited.read(content, options)


def open_table(path: Path, options: Options, purpose: Purpose) -> Table:
    """Return the table in a file of any format."""
    if options.row is not None and options.columns is not None:
        raise ValueError("give row or columns, got both")
    data = text.read_bytes(path)
    if (named := arrays.load(path, data)) is not None:
        refuse_unused(
            path,
            "a file of arrays",
            skip=options.skip,
            sheet=options.sheet,
            wrapped=options.wrapped,
        )
        table = arrays.read(path, named, options)
        if not table.layout_note:
            refuse_unused(path, "a file of vectors", row=options.row)
        return table
    return _read_text(as_text(path, data, options), options, purpose)
