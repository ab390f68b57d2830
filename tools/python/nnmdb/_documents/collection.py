"""Texts with metadata and vectors, in a database that the first add() creates."""

import os
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import nnmdb
from nnmdb._convert import Path
from nnmdb._documents.filters import EVERY_ROW, Filter, translated
from nnmdb.errors import DatabaseNotFoundError, InvalidArgumentError, NotADatabaseError

# The attribute for metadata whose key is taken.
_ASIDE = "_metadata"
# What a text search would read as a phrase or an exclusion. A question's punctuation means neither.
_OPERATORS = re.compile(r'["“”„]|(?<!\w)-')


class Document(NamedTuple):
    id: str
    text: str
    metadata: dict[str, Any]
    score: float = 0.0


class Collection:
    """The text is one attribute, and each key of the metadata another. Any number of threads may share it."""

    def __init__(self, path: Path, text_field: str, language: str, options: Mapping[str, Any]) -> None:
        self._path = os.path.abspath(path)
        self._text_field = text_field
        self._language = language
        self._options = dict(options)
        self._lock = threading.Lock()
        self._database: nnmdb.Database | None = None
        self._has_text_index = False
        self.open()

    def open(self, dimensions: int | None = None) -> nnmdb.Database | None:
        """Creates the database if it is told the dimensions. Otherwise it is None until someone has."""
        with self._lock:
            if self._database is None:
                try:
                    self._database = nnmdb.open(self._path, **self._options)
                except (DatabaseNotFoundError, NotADatabaseError):
                    if self._options.get("read_only") or not _is_vacant(self._path):
                        raise
            if self._database is None and dimensions is not None:
                os.makedirs(os.path.dirname(self._path), exist_ok=True)
                settings = {"dimensions": dimensions, "metric": "cosine", "ids": "text", **self._options}
                self._database = nnmdb.open(self._path, **settings)
            return self._database

    def close(self) -> None:
        """A later call opens it again."""
        with self._lock:
            database, self._database = self._database, None
        if database is not None:
            database.close()

    def add(self, documents: Sequence[Document], vectors: Sequence[Sequence[float]]) -> None:
        if len(vectors) != len(documents):
            raise InvalidArgumentError(f"{len(documents)} texts, but {len(vectors)} embeddings")
        if not documents:
            return
        matrix = np.asarray(vectors, np.float32)
        database = self.open(matrix.shape[-1])
        assert database is not None
        ids = _stored_ids(database, (document.id for document in documents))
        if len(ids) < len(documents):
            raise InvalidArgumentError(f"{self._path} has integer ids, so each new text needs one in digits")
        database.put(ids, matrix, [self._attributes_of(document) for document in documents])

    def get(self, ids: Iterable[str] | None, filter: Filter | None = None) -> list[Document]:
        """Those that are there, in the order of `ids` or else by id."""
        if (database := self.open()) is None:
            return []
        with database.snapshot() as moment:
            if ids is None:
                rows: Iterable[Any] = moment.scan(*self._where(filter), vectors=False)
            else:
                rows = moment.get(self._chosen(moment, ids, filter))
            return [self._document_of(row.id, row.attributes) for row in rows if row is not None]

    def delete(self, ids: Iterable[str] | None, filter: Filter | None) -> None:
        if ids is None and filter is None:
            raise InvalidArgumentError("give ids or a filter; an empty filter deletes every document")
        if (database := self.open()) is None:
            return
        if ids is None:
            where, params = self._where(filter)
            database.delete(where=where or EVERY_ROW, params=params)
        elif chosen := self._chosen(database, ids, filter):
            database.delete(chosen)

    def search(
        self,
        vector: Sequence[float] | None,
        text: str | None,
        k: int,
        *,
        text_weight: float = 0.0,
        filter: Filter | None = None,
        ids: Iterable[str] | None = None,
        **options: Any,
    ) -> list[Document]:
        """A `text_weight` of 0 leaves out the text, and 1 the vector. `options` are those of query()."""
        if not 0 <= text_weight <= 1:
            raise InvalidArgumentError(f"the weight of the text is {text_weight}, but must be from 0 to 1")
        where, params = self._where(filter, options.pop("where", None), options.pop("params", ()))
        if (database := self.open()) is None or k == 0:
            return []
        if text_weight > 0:
            if text is None:
                raise InvalidArgumentError("a search by words needs the query's text")
            self._index_text(database)
            options["text"] = _OPERATORS.sub(" ", text)
        if 0 < text_weight < 1:
            options["text_weight"] = text_weight
        if ids is not None:
            options["among"] = _stored_ids(database, ids)
        point: Any = None if text_weight == 1 else vector
        hits = database.query(point, k, where=where, params=params, **options)
        return [self._document_of(hit.id, hit.attributes, hit.score) for hit in hits]

    def _index_text(self, database: nnmdb.Database) -> None:
        """At the first search by words, so that a store without those pays nothing."""
        with self._lock:
            if not self._has_text_index and self._text_field not in (info := database.info()).text_fields:
                database.index_text(
                    {**info.text_fields, self._text_field: 1}, info.text_language or self._language
                )
            self._has_text_index = True

    def _where(
        self, filter: Filter | None, where: str | None = None, params: Iterable[Any] = ()
    ) -> tuple[str | None, list[Any]]:
        if filter is None or filter == {}:
            return where, list(params)
        ours, values = translated(filter, self._field_of)
        return (f"{ours} AND ({where})" if where else ours), [*values, *params]

    def _chosen(self, view: nnmdb.View, ids: Iterable[str], filter: Filter | None) -> list[Any]:
        stored = _stored_ids(view, ids)
        if not filter:
            return stored
        # A filter cannot name them, since the metadata may have a key `id`.
        matching = {row.id for row in view.scan(*self._where(filter), vectors=False)}
        return [id for id in stored if id in matching]

    def _is_taken(self, key: object) -> bool:
        """Filters ignore letter case."""
        return str(key).lower() in {self._text_field.lower(), _ASIDE}

    def _field_of(self, key: str) -> str:
        return f"{_ASIDE}.{key}" if self._is_taken(key.partition(".")[0]) else key

    def _attributes_of(self, document: Document) -> dict[str, Any]:
        aside = {key: value for key, value in document.metadata.items() if self._is_taken(key)}
        free = {key: value for key, value in document.metadata.items() if key not in aside}
        return {self._text_field: document.text, **free, **({_ASIDE: aside} if aside else {})}

    def _document_of(self, id: int | str, attributes: dict[str, Any], score: float = 0.0) -> Document:
        text = attributes.pop(self._text_field, None)
        if isinstance(attributes.get(_ASIDE), dict):
            attributes.update(attributes.pop(_ASIDE))
        return Document(str(id), "" if text is None else str(text), attributes, score)


def _is_vacant(path: str) -> bool:
    """Whether a database can be created there, or is just being created by another process."""
    if not os.path.isdir(path):
        return not os.path.exists(path)
    return all(name.startswith((".", "catalog")) or name == "lost+found" for name in os.listdir(path))


def _stored_ids(view: nnmdb.View, ids: Iterable[str]) -> list[Any]:
    """A database that was made otherwise may have integer ids. Those that cannot be in it are left out."""
    texts = [str(id) for id in ([ids] if isinstance(ids, str) else ids)]
    if view._id_kind == "text":
        return texts
    return [int(text) for text in texts if re.fullmatch(r"0|-?[1-9][0-9]*", text)]
