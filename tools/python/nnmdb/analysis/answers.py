"""What those questions return."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Answer:
    """Named NumPy columns of one length: `answer.id`, or `answer["target.title"]`. It iterates as dicts.

    Text ids, labels and selected fields are arrays of Python objects. `written` counts the rows that the
    call has deleted, or that have a value which it has saved. pyarrow, Polars and DuckDB read it as Arrow.
    """

    def __init__(self, columns: dict[str, NDArray[Any]], written: int = 0) -> None:
        self.columns = columns
        self.written = written

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"there is no column {name!r}, only {', '.join(self.columns)}")
        return self.columns[name]

    def __getattr__(self, name: str) -> NDArray[Any]:
        # Copying and unpickling ask for attributes before there are any.
        columns: dict[str, NDArray[Any]] = vars(self).get("columns", {})
        if name not in columns:
            raise AttributeError(f"there is no column {name!r}, only {', '.join(columns)}")
        return columns[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self.columns)]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for line in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield dict(zip(self.columns, line, strict=True))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        from nnmdb._arrow import output, pa  # noqa: PLC0415

        # The two sides of a join may have ids of different kinds.
        ids = {
            name: pa.array(column, output.own_type("id", output.id_kind_of(column)))
            for name, column in self.columns.items()
            if name in {"id", "original", "source", "target"}
        }
        return output.stream_of_columns(self.columns | ids, "integer", (), requested_schema)

    def __repr__(self) -> str:
        return f"<nnmdb.Answer: {len(self)} lines of {', '.join(self.columns)}>"


@dataclass(frozen=True, eq=False)
class NearestDistances:
    """A histogram: `rows[i]` rows have their nearest beyond the bound before, and at most `up_to[i]` away.

    `rows_within` have theirs within `suggested_radius`, which lies in the valley between near copies and
    the other rows if there is one.
    """

    up_to: NDArray[np.float32]
    rows: NDArray[np.int64]
    suggested_radius: float
    rows_within: int
