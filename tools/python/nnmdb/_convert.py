"""What callers pass, as nnmdb._core takes it. Nothing is rounded or wrapped around silently but vectors."""

import decimal
import inspect
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Set, Sized
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nnmdb import _core, _frames, _values
from nnmdb._arrays import array_of, is_tensor, library_of
from nnmdb.errors import InvalidArgumentError, _in_row

Id: TypeAlias = int | np.integer[Any] | str
Ids: TypeAlias = Iterable[Id]
Points: TypeAlias = ArrayLike | Iterable[Iterable[int]] | Iterable[int]
Attributes: TypeAlias = Mapping[str, Any] | str | None
Path: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[..., object]
Hits: TypeAlias = tuple[NDArray[Any], NDArray[np.float32]]

IdBatch: TypeAlias = NDArray[np.int64] | list[str]
PointBatch: TypeAlias = NDArray[np.float32] | tuple[NDArray[np.uint32], NDArray[np.uint64]]

# Rows that need converting are converted this many values at a time, so that a mapped file is never copied
# whole.
_VALUES_AT_ONCE = 1 << 19
_SETS_AT_ONCE = 4096


def count(name: str, value: int | None) -> int:
    """None stands for the library's default."""
    if not isinstance(value, int | np.integer | None):
        raise TypeError(f"{name} is {value!r}, but must be an integer")
    number = int(value or 0)
    if not 0 <= number < 2**63:
        raise InvalidArgumentError(f"{name} is {number}, which is out of range")
    return number


def size(memory: int | str | None) -> int:
    return _core.parse_size(memory) if isinstance(memory, str) else count("memory", memory)


def is_one_id(ids: object) -> bool:
    axes = array_of(ids).ndim if is_tensor(ids) else getattr(ids, "ndim", None)
    return isinstance(ids, str | bytes | numbers.Number) or axes == 0


def _id_array(ids: Any) -> NDArray[Any]:
    array = array_of(ids)
    if array.dtype.kind == "f" and array.ndim == 1 and library_of(ids):
        # One missing value has made floats of a column of integers.
        return np.array(_frames.rows_of(ids), object)
    return array


def _is_array(ids: object) -> bool:
    return isinstance(ids, range) or hasattr(ids, "__array__") or is_tensor(ids)


def found_ids(ids: Id | Ids) -> tuple[IdBatch, NDArray[np.bool_]]:
    """Also takes what a batch search returns. The mask has the shape of `ids`, and is false for each None."""
    given: Any = ids
    if _is_array(given):
        array = _id_array(given)
    elif given is None:
        array = np.array(None)
    elif is_one_id(given):
        return id_batch(given), np.ones((), bool)
    else:
        items = list(given)
        if items and isinstance(items[0], list | tuple | np.ndarray) and not is_one_id(items[0]):
            array = np.array(items, object)
        else:
            array = np.fromiter(items, object, len(items))
    if array.dtype != object:
        return id_batch(array.ravel()), np.ones(array.shape, bool)
    present = np.reshape([not _values.is_missing(item) for item in array.flat], array.shape).astype(bool)
    return id_batch(array[present]), present


def id_batch(ids: Id | Ids) -> IdBatch:
    given: Any = [array_of(ids)[()] if _is_array(ids) else ids] if is_one_id(ids) else ids
    if _is_array(given):
        array = _id_array(given)
        if array.ndim != 1:
            raise InvalidArgumentError(f"ids have the shape {array.shape}, but need one axis")
        if array.dtype.kind == "i" or (array.dtype.kind == "u" and array.max(initial=0) < 2**63):
            return np.require(array, np.int64, ["C", "A"])
        given = array.tolist()
    items = list(given)
    is_text = bool(items) and isinstance(items[0], str)
    for row, item in enumerate(items):
        if isinstance(item, bool) or not isinstance(item, str if is_text else (int, np.integer)):
            raise TypeError(f"row {row}: the id is {item!r}, but ids are all int or all str")
        if not is_text and not -(2**63) <= int(item) < 2**63:
            raise _in_row(InvalidArgumentError, f"the id {item} does not fit 64 bits", row)
    return items if is_text else np.array(items, np.int64)


class PointSource:
    """Vectors or sets in any form, to be handed over whole or in parts."""

    def __init__(self, points: Any, sets: bool, dimensions: int) -> None:
        self._sets = sets
        self._dimensions = dimensions
        if is_tensor(points) and library_of(points) != "pyarrow":
            points = array_of(points)
        if hasattr(points, "tocsr"):
            self.is_one = points.ndim == 1
            self._rows = (points.reshape(1, -1) if self.is_one else points).tocsr()
        elif sets and not (dimensions and getattr(points, "ndim", None) == 2):
            if getattr(points, "ndim", None) == 2:
                raise InvalidArgumentError(
                    "a matrix could list members or mark them: "
                    "pass a list of sets, a sparse matrix, or dimensions"
                )
            items = points.to_pylist() if library_of(points) == "pyarrow" else list(points)
            self.is_one = isinstance(points, Set) or (
                bool(items) and isinstance(items[0], numbers.Number | np.bool_)
            )
            self._rows = [items] if self.is_one else items
            for row, members in enumerate(self._rows):
                # Two members or more would repeat.
                if isinstance(members, Sized) and len(members) == dimensions > 2 and set(members) <= {0, 1}:  # type: ignore[call-overload]
                    raise _in_row(
                        InvalidArgumentError, "to mark members by 0 and 1, pass an array of two axes", row
                    )
        else:
            self._sets = False
            array = _numbers(points)
            self.is_one = array.ndim == 1 and array.size > 0
            self._rows = (
                array.reshape(0, dimensions) if array.shape == (0,) else array[None] if self.is_one else array
            )
            if self._rows.ndim != 2 or self._rows.shape[1] == 0:
                raise InvalidArgumentError(
                    f"vectors have the shape {array.shape}, but need (rows, dimensions) or (dimensions,)"
                )

    def __len__(self) -> int:
        return len(self._rows) if isinstance(self._rows, list) else int(self._rows.shape[0])

    @property
    def dimensions(self) -> int:
        return 0 if self._sets else int(self._rows.shape[1])

    def whole(self) -> PointBatch:
        return self._convert(self._rows, 0)

    def parts(self) -> Iterator[tuple[slice, PointBatch]]:
        """Only one, without a copy, if the rows are float32 in C order."""
        step = _SETS_AT_ONCE if self._sets else max(_VALUES_AT_ONCE // self.dimensions, 1)
        if (
            isinstance(self._rows, np.ndarray)
            and self._rows.dtype == np.float32
            and self._rows.flags.c_contiguous
        ):
            step = max(len(self), 1)
        for first in range(0, len(self), step):
            yield slice(first, first + step), self._convert(self._rows[first : first + step], first)

    def _convert(self, rows: Any, first: int) -> PointBatch:
        if not self._sets:
            # What is too large becomes infinity, which the library refuses by row.
            with np.errstate(over="ignore"):
                return np.require(
                    _numbers(rows.toarray()) if hasattr(rows, "toarray") else rows, np.float32, ["C", "A"]
                )
        if hasattr(rows, "tocsr"):
            marked = rows != 0
            return marked.indices.astype(np.uint32), marked.indptr.astype(np.uint64)
        members = [_members(row, first + at) for at, row in enumerate(rows)]
        starts = np.cumsum([0, *map(len, members)], dtype=np.uint64)
        return np.concatenate([np.empty(0, np.uint32), *members]), starts


def _numbers(points: Any) -> NDArray[Any]:
    if np.ma.is_masked(points):
        raise InvalidArgumentError("some values are masked")
    if hasattr(getattr(points, "dtype", None), "pyarrow_dtype") and hasattr(points, "array"):
        points = points.array.__arrow_array__()
    if library_of(points) == "pyarrow":
        from nnmdb._arrow import vectors  # noqa: PLC0415

        points = vectors.matrix_of(points)
    array = array_of(list(points) if isinstance(points, Iterator) else points)
    if array.dtype == object and array.ndim > 0:  # As a pandas column of lists gives.
        array = array_of(array.tolist())
    if array.dtype == object and array.ndim > 0:
        # A missing value becomes NaN, which is refused by row.
        cells = [np.nan if _values.is_missing(cell) else cell for cell in array.flat]
        if all(isinstance(cell, numbers.Real | decimal.Decimal) for cell in cells):
            array = np.array(cells, np.float64).reshape(array.shape)
    # The likes of bfloat16 are of no kind that NumPy knows.
    if array.dtype.kind not in "fiub" and not np.can_cast(array.dtype, np.float32):
        raise TypeError(f"vectors have the type {array.dtype}, but need real numbers")
    return array


def _members(given: Any, row: int) -> NDArray[np.uint32]:
    members = array_of(given if _is_array(given) else list(given))
    if members.size and (
        members.ndim != 1 or members.dtype.kind not in "iu" or members.min() < 0 or members.max() >= 2**32
    ):
        raise _in_row(InvalidArgumentError, "members must be whole numbers from 0 to 4294967295", row)
    return members.astype(np.uint32)


def attribute_batch(attributes: Attributes | Iterable[Attributes], rows: int) -> list[str] | None:
    if attributes is None:
        return None
    given: Any = attributes
    items = [given] if isinstance(given, Mapping | str) else _frames.rows_of(given)
    if items is None:
        items = list(given)
    if len(items) != rows:
        raise InvalidArgumentError(f"{rows} vectors, but attributes for {len(items)}: give a dict for each")
    infinite: set[str] = set()
    texts = [_json(item, row, infinite) for row, item in enumerate(items)]
    for field in sorted(infinite):
        _warn(
            f"{field!r} holds infinity, which JSON lacks, "
            f"so it is stored as the largest number, ±{_values.LARGEST_NUMBER}"
        )
    return texts


def _warn(message: str) -> None:
    """At the line that called this package, where Python by default shows a message once."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "nnmdb":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def _json(attributes: Any, row: int, infinite: set[str]) -> str:
    if attributes is None or isinstance(attributes, str):
        return attributes or ""
    try:
        return _values.json_text(attributes, infinite)
    except (TypeError, ValueError) as error:
        raise _in_row(InvalidArgumentError, f"the attributes are not JSON: {error}", row) from error


def reporter(progress: Progress | None) -> Progress | None:
    """Takes the library's four arguments. Only a callback with a parameter named job_share gets the last."""
    if not progress:
        return None
    try:
        wants_share = "job_share" in inspect.signature(progress).parameters
    except (TypeError, ValueError):
        wants_share = False

    def report(phase: str, done: int, total: int, share: float) -> None:
        progress(phase, done, total, **({"job_share": share if share >= 0 else None} if wants_share else {}))

    return report
