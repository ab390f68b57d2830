"""The peers of keyword and hybrid search. Each finds the numbers of rows, and reads nothing else of them."""

import importlib
import importlib.metadata
import os
import re
import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench.data.rows import Vectors
from bench.measuring.protocol import BUILD_THREADS

Texts = Sequence[dict[str, str]]
# More than it needs for any set here, so that it writes each thread's segment once.
TANTIVY_HEAP = 1_000_000_000


def plain_words(question: str) -> list[str]:
    """What the peers' own query languages would not take for syntax."""
    return re.findall(r"[^\W_]+", question.lower())


def bytes_in(directory: Path) -> int:
    return sum(file.stat().st_size for file in directory.rglob("*") if file.is_file())


class Fts5:
    """With the porter stemmer, and without a copy of the text."""

    label = f"FTS5 of SQLite {sqlite3.sqlite_version}"

    def __init__(self, directory: Path, rows: Texts, fields: list[str]) -> None:
        directory.mkdir()
        self._sql = sqlite3.connect(directory / "rows.sqlite")
        columns = ", ".join(fields)
        values = [(number, *(row[field] for field in fields)) for number, row in enumerate(rows)]
        start = time.perf_counter()
        with self._sql:
            self._sql.execute(f"CREATE VIRTUAL TABLE rows USING fts5({columns}, tokenize=porter, content='')")
            self._sql.executemany(
                f"INSERT INTO rows (rowid, {columns}) VALUES (?{', ?' * len(fields)})", values
            )
        self.seconds = time.perf_counter() - start
        self.bytes = bytes_in(directory)

    def search(self, question: str, k: int) -> list[int]:
        words = " OR ".join(f'"{word}"' for word in plain_words(question)) or '""'
        return [
            row for (row,) in self._sql.execute("SELECT rowid FROM rows(?) ORDER BY rank LIMIT ?", [words, k])
        ]


class Tantivy:
    """With its English stemmer and positions, which phrases need. Making its documents is not timed."""

    def __init__(self, directory: Path, rows: Texts, fields: list[str]) -> None:
        tantivy: Any = importlib.import_module("tantivy")
        self.label = f"Tantivy {importlib.metadata.version('tantivy')}"
        directory.mkdir()
        schema = tantivy.SchemaBuilder()
        schema.add_integer_field("row", fast=True)
        for field in fields:
            schema.add_text_field(field, tokenizer_name="en_stem")
        self._index = tantivy.Index(schema.build(), str(directory))
        self._fields = fields
        documents = [
            tantivy.Document(row=number, **{field: row[field] for field in fields})
            for number, row in enumerate(rows)
        ]
        start = time.perf_counter()
        writer = self._index.writer(TANTIVY_HEAP, BUILD_THREADS)
        for document in documents:
            writer.add_document(document)
        writer.commit()
        writer.wait_merging_threads()
        self.seconds = time.perf_counter() - start
        self.bytes = bytes_in(directory)
        self._index.reload()
        self._searcher = self._index.searcher()

    def hits(self, words: str, k: int) -> Any:
        """Scores and addresses, for words that are plain already."""
        return self._searcher.search(self._index.parse_query(words, self._fields), k, count=False).hits

    def search(self, question: str, k: int) -> list[int]:
        found = self.hits(" ".join(plain_words(question)), k)
        return list(self._searcher.fast_field_values("row", [address for _, address in found]))


class Lance:
    """Its own text index, an HNSW index of the vectors, and its default fusion by reciprocal rank."""

    def __init__(self, directory: Path, rows: Texts, fields: list[str], vectors: Vectors) -> None:
        # It would warn at every query that it adds the scores to the columns.
        os.environ.setdefault("LANCEDB_LOG", "error")
        lancedb: Any = importlib.import_module("lancedb")
        kinds: Any = importlib.import_module("lancedb.index")
        arrow: Any = importlib.import_module("pyarrow")
        self.label = f"LanceDB {lancedb.__version__}"
        columns = {
            "row": range(len(rows)),
            "words": [" ".join(row[field] for field in fields) for row in rows],
            "vector": arrow.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1]),
        }
        self._table = lancedb.connect(directory).create_table("rows", arrow.table(columns))
        self._table.create_index("words", config=kinds.FTS())
        self._table.create_index("vector", config=kinds.HnswSq(distance_type="cosine"))

    def search(self, vector: Vectors, question: str, k: int) -> list[int]:
        search = self._table.search(query_type="hybrid").vector(vector).text(" ".join(plain_words(question)))
        return list(search.distance_type("cosine").select(["row"]).limit(k).to_arrow()["row"].to_pylist())
