"""A matrix from a file, such as a structure's mass or stiffness."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from twotime.readers import arrays, delimited, formats, text
from twotime.readers.options import PathLike, check_options, check_path
from twotime.readers.table import Source, Table
from twotime.support import checks

_MATRIX_MARKET = b"%%matrixmarket"


def _matrix_market(path: Path, data: bytes) -> Any:
    from scipy.io import mminfo, mmread

    data = "\n".join(text.decode_lines(path, data)).replace("\u00a0", " ").lstrip().encode()
    with arrays.reporting_damage(path, "a Matrix Market file"):
        rows, columns, entries, _, field, _ = mminfo(io.BytesIO(data))
        text.check_size(path, 8 * max(rows, columns, entries))
        if field == "pattern":
            raise ValueError("it has positions, but no values")
        return mmread(io.BytesIO(data), spmatrix=False)


def _check_order(table: Table, columns: list[int]) -> None:
    """Refuse rows and columns that have the same names, but in two orders."""
    down, across = [name.strip() for name in table.texts([0])[0]], list(map(table.name, columns))
    if down != across and sorted(down) == sorted(across):
        raise ValueError(
            f"{table.source} must name its rows and its columns in one order, got "
            f"{checks.listed(down)} and {checks.listed(across)}"
        )


def read_matrix(
    path: PathLike,
    *,
    variable: str | None = None,
    sheet: str | int | None = None,
    skip: int = 0,
    decimal: str | None = None,
) -> Any:
    """Return the finite, two-dimensional array or SciPy sparse array in a file.

    The file is a text table, a workbook, or a .npy, .npz, .mat or Matrix Market file. A vector
    keeps the direction that it has there, and that of a .npy file becomes a column.
    """
    path = check_path(path)
    options = check_options(variable=variable, sheet=sheet, skip=skip, decimal=decimal)
    data = text.read_bytes(path)
    if _MATRIX_MARKET in data[:100].replace(b"\0", b"").lower():
        formats.refuse_unused(
            path, "a Matrix Market file", variable=variable, sheet=sheet, skip=skip
        )
        source, matrix = Source(path), _matrix_market(path, data)
    elif (named := arrays.load(path, data)) is not None:
        formats.refuse_unused(path, "a file of arrays", sheet=sheet, skip=skip)
        name = arrays.choose(path, named, variable, least=1)
        source, matrix = arrays.source_of(path, name), named[name]
    else:
        table = delimited.read(formats.as_text(path, data, options), options)
        # A first column may name the rows, as "x1" does.
        columns = [c for c in table.filled if c or not table.typical[0][:1].isalpha()]
        if columns[0] == 1:
            _check_order(table, columns)
        return np.column_stack(table.numbers(columns, ["an entry"] * len(columns)))
    if matrix.ndim > 2:
        raise ValueError(f"{source} must be a matrix, got shape {matrix.shape}")
    matrix = arrays.real(source, matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix)
    is_dense = isinstance(matrix, np.ndarray)
    matrix = matrix if is_dense else matrix.tocsr()
    if not np.isfinite(matrix if is_dense else matrix.data).all():
        raise ValueError(f"{source} must hold finite numbers, got NaN or infinity")
    return matrix
