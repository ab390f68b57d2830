"""Vectors and sets from Arrow columns: lists, tensors, and the struct of Spark's VectorUDT."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmdb._arrow import pa, pc
from nnmdb.errors import InvalidArgumentError, _in_row

_SPARK_FIELDS = ["type", "size", "indices", "values"]
_SPARK_SPARSE = 0


def is_list(kind: Any) -> bool:
    return hasattr(kind, "value_field")


def _is_spark(kind: Any) -> bool:
    return bool(pa.types.is_struct(kind) and [field.name for field in kind] == _SPARK_FIELDS)


def holds_vectors(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)
    if _is_spark(kind):
        kind = kind.field("values").type
    return bool(
        is_list(kind) and (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type))
    )


def logical_order(tensor: Any) -> NDArray[np.intp]:
    """Where each value of the tensor is stored. Its axis i is the stored axis permutation[i]."""
    return np.arange(math.prod(tensor.shape)).reshape(tensor.shape).transpose(tensor.permutation)


def lengths_of(column: Any) -> NDArray[Any]:
    """-1 for a vector that is missing."""
    column = getattr(column, "storage", column)
    if _is_spark(column.type):
        kinds, sizes, _, values = column.flatten()
        is_sparse = kinds.fill_null(-1).to_numpy() == _SPARK_SPARSE
        return np.where(is_sparse, sizes.fill_null(-1).to_numpy(), lengths_of(values))
    return np.asarray(pc.list_value_length(column).fill_null(-1).to_numpy())


def points_of(column: Any, sets: bool, dimensions: int) -> Any:
    lengths = lengths_of(column)
    wrong = lengths < 0 if sets else lengths != dimensions
    if wrong.any():
        row = int(wrong.argmax())
        cause = (
            "the vector is missing"
            if lengths[row] < 0
            else f"{lengths[row]} values, but the database has {dimensions}"
        )
        raise _in_row(InvalidArgumentError, cause, row)
    stored = getattr(column, "storage", column)
    if _is_spark(stored.type):
        return _of_spark(stored, lengths, sets, dimensions)
    if sets:
        return stored.to_pylist()
    # A missing value becomes NaN, which is refused by row.
    rows = stored.flatten().to_numpy(zero_copy_only=False).reshape(-1, dimensions)
    if isinstance(column.type, pa.FixedShapeTensorType) and column.type.permutation:
        return rows[:, logical_order(column.type).ravel()]
    return rows


def _of_spark(column: Any, lengths: NDArray[Any], sets: bool, dimensions: int) -> Any:
    """A set has the places that are not zero."""
    kinds, _, indices, values = column.flatten()
    cells = (part.to_numpy(zero_copy_only=False) for part in (kinds, indices, values))
    points: Any = [None] * len(column) if sets else np.zeros((len(column), dimensions))
    for row, (kind, listed, numbers) in enumerate(zip(*cells, strict=True)):
        places = listed if kind == _SPARK_SPARSE else np.arange(lengths[row])
        if kind == _SPARK_SPARSE and not _is_sound(places, numbers, lengths[row]):
            cause = "the indices of the sparse vector do not fit its values and its size"
            raise _in_row(InvalidArgumentError, cause, row)
        if sets:
            points[row] = places[numbers != 0]
        else:
            points[row, places] = numbers
    return points


def _is_sound(places: Any, numbers: Any, size: int) -> bool:
    if places is None or numbers is None or places.dtype.kind not in "iu":
        return False
    return bool(
        len(np.unique(places)) == len(places) == len(numbers) and ((places >= 0) & (places < size)).all()
    )


def matrix_of(column: Any) -> Any:
    """The vectors of a whole column, which are as long as its first. Anything else stays as it is."""
    if not holds_vectors(getattr(column, "type", pa.null())) or not hasattr(column, "null_count"):
        return column
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return points_of(column, False, max(int(lengths_of(column)[0]), 1)) if len(column) else []
