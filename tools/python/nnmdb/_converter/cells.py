"""Arrow columns as the TypedCells of tools/formats/tables/parquet_reader.cpp."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nnmdb import _values
from nnmdb._arrow import marks, pa, values, vectors
from nnmdb.errors import InvalidArgumentError

TEXT, JSON, FLOATS, MEMBERS, NULL, ABSENT, UNFIT = b"tjfmnau"


class Cells(NamedTuple):
    forms: NDArray[np.uint8]
    sizes: NDArray[Any]
    content: bytes

    @classmethod
    def of(cls, form: int, contents: Sequence[bytes]) -> Self:
        sizes = np.fromiter(map(len, contents), np.int64, len(contents))
        return cls(np.full(len(contents), form, np.uint8), sizes, b"".join(contents))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        forms, sizes, contents = zip(cls.of(NULL, []), *parts, strict=True)
        return cls(np.concatenate(forms), np.concatenate(sizes), b"".join(contents))

    def message(self) -> bytes:
        ends = np.cumsum(self.sizes, dtype=np.uint32)
        return b"".join((len(ends).to_bytes(4, "little"), self.forms.tobytes(), ends.tobytes(), self.content))


def of_values(column: Any, field: Any) -> Cells:
    """As attributes are stored."""
    is_plain = not marks.has_json(field) and not marks.has(field, b"ARROW:extension:name")
    if is_plain and values.is_text(column.type):
        cells = _of_texts(TEXT, column)
    elif is_plain and (pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)):
        cells = _of_texts(JSON, column)
    else:
        form = MEMBERS if marks.has(field, marks.MEMBERS) else JSON
        cells = _by_row(column, lambda part: _of_objects(form, values.of(part, field)))
    cells.forms[_nulls(column)] = ABSENT if marks.has(field, marks.ABSENT) else NULL
    return cells


def of_floats(column: Any, field: Any) -> Cells:
    """A vector or one of its values. What is not numbers is left for the program to parse, as is text."""
    if vectors.holds_vectors(column.type):
        return _by_row(column, _of_vectors)
    if not pa.types.is_floating(column.type) and not pa.types.is_integer(column.type):
        return of_values(column, field)
    cells = _of_matrix(column.to_numpy(zero_copy_only=False)[:, None])
    cells.forms[_nulls(column)] = NULL
    return cells


def of_sets(column: Any, field: Any) -> Cells:
    if vectors.holds_vectors(column.type) and not vectors.is_list(column.type):
        return _by_row(column, lambda part: _of_objects(JSON, vectors.points_of(part, True, 0)))
    return of_values(column, field)


def of_sample(column: Any, field: Any, most_values: int) -> Cells:
    """The first values, by which the program chooses columns. Of a vector it needs only the length."""
    if not vectors.holds_vectors(column.type):
        return of_values(
            column[: max(most_values * len(column) // max(column.nbytes // 8, len(column)), 1)], field
        )
    lengths = np.minimum(vectors.lengths_of(column), most_values * 4)
    lengths = lengths[lengths >= 0]
    lengths = lengths[: np.searchsorted(np.cumsum(lengths), most_values) + 1]
    return Cells.of(JSON, [b"[%s]" % (b"0," * length)[:-1] for length in lengths.tolist()])


def _nulls(column: Any) -> Any:
    return column.is_null().to_numpy(zero_copy_only=False)


def _of_texts(form: int, column: Any) -> Cells:
    texts = column.cast(pa.string())
    _, offsets, content = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return Cells(np.full(len(texts), form, np.uint8), np.diff(starts), bytes(content[starts[0] : starts[-1]]))


def _of_objects(form: int, objects: Iterable[Any]) -> Cells:
    infinite: set[str] = set()
    return Cells.of(form, [_values.json_text(value, infinite).encode() for value in objects])


def _of_vectors(column: Any) -> Cells:
    length = int(vectors.lengths_of(column[:1])[0])
    if length <= 0 and len(column) == 1:
        return Cells.of(NULL, [b""])
    return _of_matrix(vectors.points_of(column, False, max(length, 1)))


def _of_matrix(rows: NDArray[Any]) -> Cells:
    # What is too large becomes infinity, which the database refuses by row.
    with np.errstate(over="ignore"):
        content = rows.astype(np.float32, copy=False).tobytes()
    return Cells(np.full(len(rows), FLOATS, np.uint8), np.full(len(rows), 4 * rows.shape[1]), content)


def _by_row(column: Any, convert: Callable[[Any], Cells]) -> Cells:
    """Halves a column that cannot be converted, so that only its bad rows are unfit."""
    try:
        return convert(column)
    except (InvalidArgumentError, _values.UnfitError, UnicodeError) as error:
        if len(column) > 1:
            halves = column[: len(column) // 2], column[len(column) // 2 :]
            return Cells.joined(_by_row(half, convert) for half in halves)
        is_unfit = isinstance(error, _values.UnfitError)
        cause = (
            f"an attribute cannot hold {error.args[0]}" if is_unfit else str(error).removeprefix("row 0: ")
        )
        return Cells.of(UNFIT, [cause.encode()])
