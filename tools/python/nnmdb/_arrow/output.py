"""Results as Arrow batches: some columns of the library's own, and then one for each attribute."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from nnmdb import _core, _values
from nnmdb._arrow import marks, pa

_ID_COLUMNS = {"id", "source", "target"}
_FLOAT_COLUMNS = {"distance", "score"}
_EDGES_AT_ONCE = 1 << 16


def own_type(name: str, id_kind: str) -> Any:
    """That of a column of the library's own, or None if its values decide."""
    if name in _ID_COLUMNS:
        return pa.string() if id_kind == "text" else pa.int64()
    return pa.float32() if name in _FLOAT_COLUMNS else None


def id_kind_of(ids: Any) -> str:
    return "integer" if ids.dtype.kind in "iu" else "text"


def points(ends: bytes, values: bytes, dimensions: int) -> Any:
    """Vectors, or sets if there are no dimensions. `ends` has an int32 for each."""
    kind = pa.float32() if dimensions else pa.uint32()
    flat = pa.Array.from_buffers(kind, len(values) // 4, [None, pa.py_buffer(values)])
    if dimensions:
        return pa.FixedSizeListArray.from_arrays(flat, dimensions)
    offsets = pa.py_buffer(bytes(4) + ends)
    return pa.Array.from_buffers(pa.list_(kind), len(ends) // 4, [None, offsets], children=[flat])


def lines_of(objects: Iterable[Mapping[str, Any]]) -> bytes:
    return "".join(f"{_values.json_text(one, set())}\n" for one in objects).encode()


class ObjectColumns:
    """A column for each key of some objects, which come as lines of JSON: all to survey(), then to of()."""

    def __init__(self, lines: bytes = b"") -> None:
        self._column = _core.JsonColumn()
        self.survey(lines)

    def survey(self, lines: bytes) -> None:
        self._column.survey(lines)

    def of(self, lines: bytes) -> list[tuple[Any, Any]]:
        """Fields and their arrays."""
        parts = self._column.build(lines)
        if parts[0] != "json":
            return [_assembled(*member) for member in parts[-1]]
        field, array = _assembled("attributes", False, parts)
        return [(field.with_metadata({marks.JSON: "", marks.MEMBERS: ""}), array)]


def _assembled(name: str, has_only_absences: bool, parts: tuple[Any, ...]) -> tuple[Any, Any]:
    kind, size, *buffers, members = parts
    validity, offsets, values = map(pa.py_buffer, buffers)
    metadata = {marks.ABSENT: ""} if has_only_absences else {}
    if kind == "null":
        array = pa.nulls(size)
    elif kind == "list":
        field, items = _assembled("item", False, members[0][-1])
        array = pa.Array.from_buffers(pa.list_(field), size, [validity, offsets], children=[items])
    elif kind == "struct":
        fields, children = zip(*(_assembled(*member) for member in members), strict=True)
        array = pa.Array.from_buffers(pa.struct(fields), size, [validity], children=children)
    elif kind in {"string", "empty", "json"}:
        array = pa.Array.from_buffers(pa.string(), size, [validity, offsets, values])
        metadata |= {} if kind == "string" else {marks.JSON: ""}
    else:
        array = pa.Array.from_buffers(pa.type_for_alias(kind), size, [validity, values])
    return pa.field(name, array.type, metadata=metadata or None), array


def batch(own: Mapping[str, Any], attributes: Iterable[tuple[Any, Any]] = ()) -> Any:
    """An attribute gives way to an own column of its name, in any letter case, as `attributes.id`."""
    fields, arrays = [pa.field(name, array.type) for name, array in own.items()], list(own.values())
    attributes = list(attributes)
    taken = {*own, *(field.name for field, _ in attributes)}
    for field, array in attributes:
        name = field.name
        while name.lower() in own or (name != field.name and name in taken):
            name = f"attributes.{name}"
        key = {} if name == field.name else {marks.KEY: field.name}
        fields.append(pa.field(name, field.type, metadata={**(field.metadata or {}), **key} or None))
        arrays.append(array)
    return pa.record_batch(arrays, schema=pa.schema(fields))


def stream(empty: Any, batches: Iterable[Any], requested_schema: object) -> object:
    """The capsule of __arrow_c_stream__. `empty` is a batch that gives the schema."""
    return pa.RecordBatchReader.from_batches(empty.schema, batches).__arrow_c_stream__(requested_schema)


def stream_of_columns(
    own: Mapping[str, Any], id_kind: str, attributes: Iterable[Mapping[str, Any]], requested_schema: object
) -> object:
    """For a result that is in memory. Each own column is an Arrow array, a NumPy array or a list."""
    arrays = {name: _own_array(name, values, id_kind) for name, values in own.items()}
    lines = lines_of(attributes)
    whole = batch(arrays, ObjectColumns(lines).of(lines))
    return stream(whole, [whole], requested_schema)


def _own_array(name: str, values: Any, id_kind: str) -> Any:
    kind = own_type(name, id_kind)
    if isinstance(values, pa.Array):
        return values
    if kind is not None or (isinstance(values, np.ndarray) and values.dtype != object):
        return pa.array(values, kind)
    lines = lines_of({name: value} for value in values)
    return next((array for _, array in ObjectColumns(lines).of(lines)), pa.nulls(0))


def stream_of_edges(parts: Iterable[tuple[Any, Any, Any]], id_kind: str, requested_schema: object) -> object:
    def edges(*columns: Any) -> Any:
        named = zip(("source", "target", "distance"), columns, strict=True)
        return batch({name: pa.array(values, own_type(name, id_kind)) for name, values in named})

    return stream(edges([], [], []), (edges(*part) for part in parts), requested_schema)


def edges_of(ids: Any, indices: Any, distances: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Those of a Graph, without its padding."""
    step = _EDGES_AT_ONCE // max(indices.shape[1], 1) + 1
    for first in range(0, len(ids), step):
        rows, places = np.nonzero(indices[first : first + step] >= 0)
        rows += first
        yield ids[rows], ids[indices[rows, places]], distances[rows, places]
