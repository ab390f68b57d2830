"""A vector store for LangChain. It needs nnmdb[langchain]."""

from nnmdb._load import optional

optional("langchain_core", "langchain")

from nnmdb.langchain.store import NnmdbVectorStore  # noqa: E402

__all__ = ["NnmdbVectorStore"]
