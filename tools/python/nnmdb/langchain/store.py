"""LangChain's VectorStore over a Collection. The base class runs the other async calls on threads."""

import asyncio
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore

from nnmdb import _documents
from nnmdb._convert import Path
from nnmdb.database import Database
from nnmdb.errors import InvalidArgumentError

_Scored = list[tuple[Document, float]]


class NnmdbVectorStore(VectorStore):  # type: ignore[misc]
    """Documents in the database at `path`, which the first add creates.

    Every search takes `filter`, as in {"year": {"$gte": 2020}}, `score_threshold`, `text_weight`, and the
    options of Database.query(). A higher score is better.

    Args:
        text_weight: From 0 to 1: how much the query's words count against its vector, unless a search says.
        text_field: The attribute that holds a document's text.
        language: Of the text index, which the first search by words builds.
        options: Those of nnmdb.open(). A new database has the metric cosine, unless they name one.
    """

    def __init__(
        self,
        path: Path,
        embedding: Embeddings,
        *,
        text_weight: float = 0.0,
        text_field: str = "text",
        language: str = "english",
        **options: Any,
    ) -> None:
        self._embedding = embedding
        self._text_weight = text_weight
        self._collection = _documents.Collection(path, text_field, language, options)

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        """`kwargs` are `path` and the other arguments of the class."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @property
    def database(self) -> Database | None:
        """None before the first add."""
        return self._collection.open()

    def close(self) -> None:
        self._collection.close()

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Adds them in one commit, replacing those whose id exists. Without an id, a text gets a UUID."""
        documents = _new_documents(texts, metadatas, ids)
        if documents:
            self._collection.add(documents, self._embedding.embed_documents([one.text for one in documents]))
        return [document.id for document in documents]

    async def aadd_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        documents = _new_documents(texts, metadatas, ids)
        if documents:
            vectors = await self._embedding.aembed_documents([one.text for one in documents])
            await asyncio.to_thread(self._collection.add, documents, vectors)
        return [document.id for document in documents]

    def delete(self, ids: list[str] | None = None, *, filter: _documents.Filter | None = None) -> bool:
        """Deletes the documents with these ids, or that match the filter, or both."""
        self._collection.delete(ids, filter)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        return [_document_of(found) for found in self._collection.get(ids)]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return _unscored(self.similarity_search_with_score(query, k, **kwargs))

    async def asimilarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return _unscored(await self.asimilarity_search_with_score(query, k, **kwargs))

    def similarity_search_with_score(self, query: str, k: int = 4, **kwargs: Any) -> _Scored:
        vector = self._embedding.embed_query(query) if self._needs_vector(kwargs) else None
        return self._search(vector, query, k, **kwargs)

    async def asimilarity_search_with_score(self, query: str, k: int = 4, **kwargs: Any) -> _Scored:
        vector = await self._embedding.aembed_query(query) if self._needs_vector(kwargs) else None
        return await asyncio.to_thread(self._search, vector, query, k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return _unscored(self.similarity_search_with_score_by_vector(embedding, k, **kwargs))

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> _Scored:
        return self._search(embedding, None, k, **{"text_weight": 0.0, **kwargs})

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.similarity_search(query, k, **_diverse(k, fetch_k, lambda_mult), **kwargs)

    async def amax_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return await self.asimilarity_search(query, k, **_diverse(k, fetch_k, lambda_mult), **kwargs)

    def max_marginal_relevance_search_by_vector(
        self, embedding: list[float], k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.similarity_search_by_vector(embedding, k, **_diverse(k, fetch_k, lambda_mult), **kwargs)

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return lambda score: min(max(score, 0.0), 1.0)

    def _needs_vector(self, options: dict[str, Any]) -> bool:
        return bool(options.get("text_weight", self._text_weight) != 1)

    def _search(
        self,
        vector: list[float] | None,
        text: str | None,
        k: int,
        score_threshold: float | None = None,
        **options: Any,
    ) -> _Scored:
        found = self._collection.search(vector, text, k, **{"text_weight": self._text_weight, **options})
        kept = (one for one in found if score_threshold is None or one.score >= score_threshold)
        return [(_document_of(one), one.score) for one in kept]


def _new_documents(
    texts: Iterable[str], metadatas: Sequence[dict[str, Any]] | None, ids: Sequence[str | None] | None
) -> list[_documents.Document]:
    contents = list(texts)
    for name, given in (("metadatas", metadatas), ("ids", ids)):
        if given and len(given) != len(contents):
            raise InvalidArgumentError(f"{len(contents)} texts, but {len(given)} {name}")
    rows = zip(ids or [None] * len(contents), contents, metadatas or [{}] * len(contents), strict=True)
    return [
        _documents.Document(str(uuid.uuid4() if id in {None, ""} else id), text, metadata or {})
        for id, text, metadata in rows
    ]


def _document_of(found: _documents.Document) -> Document:
    return Document(id=found.id, page_content=found.text, metadata=found.metadata)


def _unscored(found: _Scored) -> list[Document]:
    return [document for document, _ in found]


def _diverse(k: int, fetch_k: int, lambda_mult: float) -> dict[str, Any]:
    return {"diversity": 1 - lambda_mult, "candidates": max(fetch_k, k)}
