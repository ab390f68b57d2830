"""LlamaIndex's vector store over a Collection. Its base class would block the event loop in async calls."""

import asyncio
import os
from collections.abc import Sequence
from typing import Any

from llama_index.core.bridge.pydantic import PrivateAttr
from llama_index.core.schema import BaseNode, MetadataMode, TextNode
from llama_index.core.vector_stores.types import (
    BasePydanticVectorStore,
    MetadataFilter,
    MetadataFilters,
    VectorStoreQuery,
    VectorStoreQueryResult,
)
from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict

from nnmdb._convert import Path
from nnmdb._documents import Collection, Document, Filter
from nnmdb.database import Database
from nnmdb.errors import InvalidArgumentError

_OPERATORS = {
    "==": "$eq",
    "!=": "$ne",
    ">": "$gt",
    ">=": "$gte",
    "<": "$lt",
    "<=": "$lte",
    "text_match": "$contains",
    "text_match_insensitive": "$icontains",
}
_TAKE_LISTS = {"in", "nin", "any", "all"}
_BALANCED = 0.5


class NnmdbVectorStore(BasePydanticVectorStore):  # type: ignore[misc]
    """Nodes in the database at `path`, which the first add creates.

    It answers in the modes default, mmr, hybrid, sparse and text_search. A retriever's `vector_store_kwargs`
    may have `mmr_threshold`, `mmr_prefetch_k`, and the options of Database.query().

    Args:
        text_field: The attribute that holds a node's text.
        language: Of the text index, which the first search by words builds.
        options: Those of nnmdb.open(). A new database has the metric cosine, unless they name one.
    """

    stores_text: bool = True
    path: str
    text_field: str
    language: str
    options: dict[str, Any]
    _collection: Collection = PrivateAttr()

    def __init__(
        self, path: Path, *, text_field: str = "text", language: str = "english", **options: Any
    ) -> None:
        super().__init__(path=os.fspath(path), text_field=text_field, language=language, options=options)
        self._collection = Collection(path, text_field, language, options)

    @classmethod
    def class_name(cls) -> str:
        return "NnmdbVectorStore"

    @classmethod
    def from_dict(cls, data: dict[str, Any], **options: Any) -> "NnmdbVectorStore":
        options = {**data["options"], **options}
        return cls(data["path"], text_field=data["text_field"], language=data["language"], **options)

    @property
    def client(self) -> Database | None:
        """None before the first add."""
        return self._collection.open()

    def close(self) -> None:
        self._collection.close()

    def add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        """Adds them in one commit, replacing those whose id exists."""
        documents = [
            Document(
                node.node_id,
                node.get_content(MetadataMode.NONE),
                node_to_metadata_dict(node, remove_text=True),
            )
            for node in nodes
        ]
        self._collection.add(documents, [node.get_embedding() for node in nodes])
        return [document.id for document in documents]

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        return [_node_of(found) for found in self._collection.get(node_ids, _filter_of(filters))]

    def delete(self, ref_doc_id: str, **kwargs: Any) -> None:
        """Deletes the nodes of a document."""
        self._collection.delete(None, {"ref_doc_id": ref_doc_id})

    def delete_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None, **kwargs: Any
    ) -> None:
        self._collection.delete(node_ids, _filter_of(filters))

    def clear(self) -> None:
        self._collection.delete(None, {})

    def query(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        filters = [_filter_of(query.filters), query.doc_ids and {"ref_doc_id": {"$in": query.doc_ids}}]
        given = [one for one in filters if one]
        found = self._collection.search(
            query.query_embedding,
            query.query_str,
            filter={"$and": given} if given else None,
            # A retriever passes an empty list for all nodes.
            ids=query.node_ids or None,
            **_options_of(query, kwargs),
        )
        nodes = [_node_of(one) for one in found]
        return VectorStoreQueryResult(nodes, [one.score for one in found], [one.id for one in found])

    async def async_add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        return await asyncio.to_thread(self.add, nodes, **kwargs)

    async def aget_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        return await asyncio.to_thread(self.get_nodes, node_ids, filters)

    async def adelete(self, ref_doc_id: str, **kwargs: Any) -> None:
        await asyncio.to_thread(self.delete, ref_doc_id, **kwargs)

    async def adelete_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None, **kwargs: Any
    ) -> None:
        await asyncio.to_thread(self.delete_nodes, node_ids, filters, **kwargs)

    async def aclear(self) -> None:
        await asyncio.to_thread(self.clear)

    async def aquery(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        return await asyncio.to_thread(self.query, query, **kwargs)


def _options_of(query: VectorStoreQuery, given: dict[str, Any]) -> dict[str, Any]:
    options = {"k": query.similarity_top_k, **given}
    relevance = options.pop("mmr_threshold", query.mmr_threshold)
    candidates = options.pop("mmr_prefetch_k", None)
    mode = getattr(query.mode, "value", query.mode)
    if mode == "mmr":
        options |= {
            "diversity": 1 - (_BALANCED if relevance is None else relevance),
            "candidates": candidates,
        }
    elif mode == "hybrid":
        options["text_weight"] = 1 - (_BALANCED if query.alpha is None else query.alpha)
        options["k"] = query.hybrid_top_k or options["k"]
    elif mode in {"sparse", "text_search"}:
        options |= {"text_weight": 1, "k": query.sparse_top_k or options["k"]}
    elif mode != "default":
        raise InvalidArgumentError(f"the mode {mode} is not default, mmr, hybrid, sparse or text_search")
    return options


def _filter_of(filters: MetadataFilters | MetadataFilter | None) -> Filter | None:
    if filters is None:
        return None
    if isinstance(filters, MetadataFilters):
        # Without a test there is no filter, whatever the condition.
        parts = [_filter_of(one) for one in filters.filters]
        return {f"${filters.condition.value if filters.condition else 'and'}": parts} if parts else {}
    operator, value = filters.operator.value, filters.value
    if operator == "is_empty":
        return {"$or": [{filters.key: {"$in": [None, ""]}}, {filters.key: []}]}
    if operator in _TAKE_LISTS and not isinstance(value, list):
        value = [value]
    return {filters.key: {_OPERATORS.get(operator, f"${operator}"): value}}


def _node_of(found: Document) -> BaseNode:
    """Rows that others have written are plain text."""
    if "_node_content" not in found.metadata:
        return TextNode(id_=found.id, text=found.text, metadata=found.metadata)
    return metadata_dict_to_node(found.metadata, found.text or None)
