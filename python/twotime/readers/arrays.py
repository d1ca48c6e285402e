"""Binary files of arrays: NumPy's .npy and .npz, and MATLAB's .mat up to version 7."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twotime.readers import spectra_in_rows, text
from twotime.readers.columns import is_abscissa
from twotime.readers.options import Options
from twotime.readers.table import Cells, Source, Table, from_columns, listing
from twotime.support.errors import LimitError

ZIP = b"PK\x03\x04"
_NPY = b"\x93NUMPY"
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15  # the type of a data element that zlib packed
_MOST_CHANNELS = 15  # an array with no more rows than this, and more columns, is turned round


@contextmanager
def reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """Report as one error the many that a library raises on a damaged file."""
    try:
        yield
    except (LimitError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {kind}: {error}; save it as CSV") from None


def open_zip(path: Path, data: bytes) -> zipfile.ZipFile:
    """Return an archive whose members are within the size limit."""
    with reporting_damage(path, "an .xlsx or .npz file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    text.check_size(path, sum(member.file_size for member in archive.infolist()))
    return archive


def _npy(path: Path, data: bytes) -> Any:
    with reporting_damage(path, "a NumPy array"):
        file, npy = io.BytesIO(data), np.lib.format
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
        text.check_size(path, math.prod(shape) * max(dtype.itemsize, 8))
        return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(path: Path, data: bytes) -> dict[str, Any] | None:
    archive = open_zip(path, data)
    if not (names := archive.namelist()) or not all(name.endswith(".npy") for name in names):
        return None
    with reporting_damage(path, "an .npz file"):
        members = {name.removesuffix(".npy"): archive.read(name) for name in names}
    arrays = {name: _npy(path, member) for name, member in members.items()}
    if arrays.keys() >= {"format", "shape", "data"}:
        from scipy.sparse import load_npz

        with reporting_damage(path, "a sparse matrix"):
            return {"": load_npz(io.BytesIO(data))}
    return arrays


def _check_mat_size(path: Path, data: bytes) -> None:
    order, at, size = "<" if data[126:128] == b"IM" else ">", _MAT_HEADER_BYTES, 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind == _MAT_COMPRESSED:
            packed = memoryview(data)[at + 8 : at + 8 + length]
            size += len(zlib.decompressobj().decompress(packed, text.MOST_BYTES + 1 - size))
            text.check_size(path, size)
        at += 8 + length


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield a MATLAB variable, or each field of a struct as "name.field"."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, value


def _mat(path: Path, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(
            f"{path} must be of MATLAB's version 7 or older, got 7.3; save it with -v7"
        )
    with reporting_damage(path, "a MATLAB file"):
        if data.startswith(b"MATLAB"):
            _check_mat_size(path, data)
        content = loadmat(io.BytesIO(data), spmatrix=False)
    named = (item for item in content.items() if not item[0].startswith("__"))
    return dict(field for item in named for field in _fields(*item))


def load(path: Path, data: bytes) -> dict[str, Any] | None:
    """Return a file's arrays by name, or None if it has another format."""
    if data.startswith(_NPY):
        return {"": _npy(path, data)}
    if data.startswith(ZIP):
        return _npz(path, data)
    is_version_4 = ".mat" in (s.lower() for s in path.suffixes[-2:]) and data[:20].count(0) > 10
    return (
        _mat(path, data)
        if (data[126:128] in (b"IM", b"MI") and data.startswith(b"MATLAB")) or is_version_4
        else None
    )


def _is_data(array: Any, least: int = 2) -> bool:
    """Tell an array of values from a setting or a remark."""
    kinds = "fiucMm" if isinstance(array, np.ndarray) else "fiuc"
    return (
        hasattr(array, "dtype")
        and math.prod(array.shape) >= least
        and (array.dtype.kind in kinds or (bool(array.dtype.names) and not array.dtype.hasobject))
    )


def choose(path: Path, arrays: dict[str, Any], variable: str | None, least: int = 2) -> str:
    """Return the name that `variable` asks for, or that of the only array of `least` values."""
    names = [name for name, array in arrays.items() if _is_data(array, least)]
    if variable is None and len(names) == 1:
        return names[0]
    if variable is not None and variable in names:
        return variable
    if not names:
        raise ValueError(f"{path} must hold an array of numbers, got none")
    if names == [""]:
        raise ValueError(f"variable must be left out, as {path} holds one array with no name")
    got = "none" if variable is None else repr(variable)
    raise ValueError(f"variable must be one of {listing(names)} in {path}, got {got}")


def source_of(path: Path, name: str) -> Source:
    """Return the place of one array."""
    return Source(path, f", variable {name!r}" if name else "", "row")


def real(source: Source, array: Any) -> Any:
    """Return a dense or sparse array as floats."""
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{source} must hold real numbers, got {array.dtype}")
    text.check_size(source, 8 * array.size)
    return array.astype(np.float64)


def _cells(source: Source, vector: Any) -> Cells:
    if vector.dtype.kind in "MU":
        text.check_lines(source, vector.size, "dates or texts")
        return [str(each) for each in vector.astype(str)]
    if vector.dtype.kind == "m":
        vector = vector / np.timedelta64(1, "s")
    values: Cells = real(source, vector)
    return values


def _is_vector(array: Any) -> bool:
    return (
        isinstance(array, np.ndarray) and not array.dtype.names and array.size == max(array.shape)
    )


def _named_vectors(source: Source, vectors: dict[str, Any]) -> Table:
    columns = [_cells(source, vector.ravel()) for vector in vectors.values()]
    return from_columns(source, range(1, len(columns[0]) + 1), columns, list(vectors))


def read(path: Path, arrays: dict[str, Any], options: Options) -> Table:
    """Return one array's columns, or the vectors of one length as columns with their names."""
    data = {name: array for name, array in arrays.items() if _is_data(array)}
    are_columns = all(map(_is_vector, data.values())) and len({a.size for a in data.values()}) == 1
    if options.variable is None and len(data) > 1 and are_columns:
        names = sorted(data, key=lambda name: not is_abscissa(name.rpartition(".")[2]))
        return _named_vectors(Source(path, "", "row"), {name: data[name] for name in names})
    name = choose(path, arrays, options.variable)
    source, array = source_of(path, name), data[name]
    if not isinstance(array, np.ndarray) or sum(size > 1 for size in array.shape) > 2:
        raise ValueError(f"{source} must be a dense vector or table, got shape {array.shape}")
    array = array.squeeze()
    if array.dtype.names:
        return _named_vectors(source, {field: array[field] for field in array.dtype.names})
    if array.ndim == 1:  # with its times or frequencies, if the file has them
        axes = {
            other: axis
            for other, axis in data.items()
            if is_abscissa(other.rpartition(".")[2])
            and _is_vector(axis)
            and axis.size == array.size
        }
        return _named_vectors(source, (axes if len(axes) == 1 else {}) | {name: array})
    array = real(source, array)
    if options.row is not None:
        chosen = 1 + spectra_in_rows.choose(source, len(array) - 1, options.row)
        return spectra_in_rows.as_table(source, chosen + 1, array[0], array[chosen])
    if len(array) <= _MOST_CHANNELS and len(array) < array.shape[1]:
        source, array = source._replace(part=f"{source.part}, transposed"), array.T
    return from_columns(source, range(1, len(array) + 1), list(array.T))
