"""Which columns hold the id, the vector and the attributes. The rules for ids are the program's."""

import re
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from nnmdb._arrow import pa, values, vectors
from nnmdb.errors import InvalidArgumentError

NO_COLUMN = "none"
PANDAS_INDEX = "__index_level_0__"

# An index without a name, as pandas and Dask store it, and as it comes back from a CSV file.
ROW_NUMBERS = {PANDAS_INDEX, "__null_dask_index__"}
_INDEX_NAMES = {*ROW_NUMBERS, "", "unnamed: 0"}
_LIKE_AN_ID = re.compile(
    r"(?i:key|uuid|guid|word|token|index|idx|rowid|docid|.*[-_ ]id)|.*[a-z\x80-\U0010ffff]I[dD]", re.DOTALL
)
# The first of these with a match decides.
_VECTOR_NAMES = (
    {"vector", "vectors", "embedding", "embeddings"},
    {"vec", "emb", "values", "features", "members"},
)


@dataclass(frozen=True)
class Names:
    """The columns that the caller has named."""

    id: str | None = None
    vector: str | None = None
    attributes: Sequence[str] | None = None


class Columns:
    """The roles in one schema. `guesses` could be the id if none is named so, and if their values allow.

    `id_kind` is that of the database, if there is one yet.
    """

    def __init__(self, schema: Any, names: Names, id_kind: str | None) -> None:
        attributes = [names.attributes] if isinstance(names.attributes, str) else names.attributes
        has_no_id = names.id == NO_COLUMN and NO_COLUMN not in schema.names
        for name in (None if has_no_id else names.id, names.vector, *(attributes or ())):
            if name is not None and name not in schema.names:
                raise InvalidArgumentError(f"there is no column {name!r}, only {schema.names}")
        self.vector = names.vector or _find_vector(schema)
        _check_once(schema, [self.vector])
        if not vectors.holds_vectors(schema.field(self.vector).type):
            raise InvalidArgumentError(
                f"the column {self.vector!r} has {schema.field(self.vector).type}, not lists of numbers"
            )

        self.id = None if has_no_id else names.id
        self.guesses: list[str] = []
        if names.id is None:
            # A database with integer ids numbers the rows rather than take text for a guess.
            kinds = {"integer"} if id_kind == "integer" else {"integer", "text"}
            fit = [
                field.name
                for field in schema
                if values.id_kind(field.type) in kinds and field.name not in (attributes or ())
            ]
            self.id = only([name for name in schema.names if name.lower() == "id"])
            self.id = self.id or only([name for name in fit if name.lower() == "_id"])
            if self.id is None:
                self.guesses = [name for name in fit if _LIKE_AN_ID.fullmatch(name) or is_index(name)]

        numbering = [
            field.name for field in schema if field.name in ROW_NUMBERS and pa.types.is_integer(field.type)
        ]
        others = [name for name in schema.names if name not in {self.id, self.vector, *numbering}]
        self.attributes = others if attributes is None else list(dict.fromkeys(attributes))
        _check_once(schema, [self.id, *self.guesses, *self.attributes])


def is_index(name: str) -> bool:
    return name.lower() in _INDEX_NAMES


def only(ids: Sequence[str]) -> str | None:
    if len(ids) > 1:
        raise InvalidArgumentError(
            f"the id could be {' or '.join(map(repr, ids))}: give id_column, which may be {NO_COLUMN!r}"
        )
    return ids[0] if ids else None


def _check_once(schema: Any, names: Iterable[str | None]) -> None:
    for name in names:
        if name is not None and len(schema.get_all_field_indices(name)) > 1:
            raise InvalidArgumentError(f"more than one column is named {name!r}")


def _find_vector(schema: Any) -> str:
    lists: list[str] = [field.name for field in schema if vectors.holds_vectors(field.type)]
    named = ([name for name in lists if name.lower() in usual] for usual in _VECTOR_NAMES)
    chosen = next(filter(None, named), lists)
    if len(chosen) != 1:
        raise InvalidArgumentError(
            f"cannot tell which of {chosen or schema.names} holds the vectors: give vector_column"
        )
    return chosen[0]


class Guess:
    """Follows whether a column can be the id. What it has seen is in a temporary file, however much it is."""

    def __init__(self, name: str, id_kind: str | None) -> None:
        self.name = name
        self.only_counts = True
        """Whether the values have been 0, 1, 2 and so on."""
        self._id_kind = id_kind
        self._rows = 0
        self._seen = sqlite3.connect("")
        self._seen.execute("CREATE TABLE seen (id PRIMARY KEY) WITHOUT ROWID")

    def admits(self, batch: Any) -> bool:
        """Whether every row has a value that fits an id, and that no row had before."""
        if self.name not in batch.schema.names:
            return False
        column = batch.column(self.name)
        kind = values.id_kind(column.type)
        self._id_kind = self._id_kind or kind
        if kind is None or (kind, self._id_kind) == ("text", "integer"):
            return False
        try:
            ids = values.ids_of(column, self._id_kind or kind)
            ids = ids if isinstance(ids, list) else ids.tolist()
            self._seen.executemany("INSERT INTO seen VALUES (?)", zip(ids))
        except (InvalidArgumentError, OverflowError, sqlite3.IntegrityError):
            return False
        self.only_counts = self.only_counts and ids == list(range(self._rows, self._rows + len(ids)))
        self._rows += len(ids)
        return "" not in ids

    def close(self) -> None:
        self._seen.close()


def guess_id(batches: Iterable[Any], names: Sequence[str], id_kind: str | None) -> str | None:
    """The only one of these columns with distinct values. An index comes last, and not if it only counts."""
    with ExitStack() as stack:
        guesses = [stack.enter_context(closing(Guess(name, id_kind))) for name in names]
        for batch in batches:
            guesses = [guess for guess in guesses if guess.admits(batch)]
            if not guesses:
                return None
    named = only([guess.name for guess in guesses if not is_index(guess.name)])
    return named or next((guess.name for guess in guesses if not guess.only_counts), None)


def range_index(schema: Any, rows: int) -> tuple[str, range] | None:
    """pandas keeps an index of consecutive numbers only in the metadata."""
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and (name := str(index["name"] or PANDAS_INDEX)) not in schema.names:
            numbers = range(index["start"], index["stop"], index["step"])
            return (name, numbers) if len(numbers) == rows else None
    return None
