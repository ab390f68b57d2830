"""What the vector stores for LangChain and LlamaIndex share. It needs neither of them."""

from nnmdb._documents.collection import Collection, Document
from nnmdb._documents.filters import Filter

__all__ = ["Collection", "Document", "Filter"]
