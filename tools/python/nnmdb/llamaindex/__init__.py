"""A vector store for LlamaIndex. It needs nnmdb[llamaindex]."""

from nnmdb._load import optional

optional("llama_index.core", "llamaindex")

from nnmdb.llamaindex.store import NnmdbVectorStore  # noqa: E402

__all__ = ["NnmdbVectorStore"]
