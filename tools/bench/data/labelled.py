"""Documents, and questions whose relevant documents are known.

A set is a folder or a zip file. It has BEIR's corpus.jsonl, queries.jsonl and qrels/test.tsv, or SciFact's
corpus_train.csv and claims_validation.csv.
"""

import ast
import csv
import hashlib
import io
import json
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.data import minilm
from bench.data.rows import Vectors

K = 10
# With its title, a chunk stays within the 256 tokens that MiniLM takes.
CHUNK_WORDS = 80

Read = Callable[[str], io.StringIO]


@dataclass(frozen=True)
class Labelled:
    """A chunk has a "doc", a "title" and a "text". `gains` has each question's relevant documents."""

    chunks: list[dict[str, str]]
    questions: list[str]
    gains: list[dict[str, int]]

    def ndcg(self, rankings: Iterable[Iterable[str]]) -> float:
        """The mean nDCG@10 of a ranking for each question. A document counts where it first comes."""

        def discounted(gains: list[int]) -> float:
            return sum(gain / math.log2(rank + 2) for rank, gain in enumerate(gains[:K]))

        return sum(
            discounted([gains.get(doc, 0) for doc in dict.fromkeys(ranking)])
            / discounted(sorted(gains.values(), reverse=True))
            for ranking, gains in zip(rankings, self.gains, strict=True)
        ) / len(self.gains)

    def vectors(self, cache: Path) -> tuple[Vectors, Vectors]:
        """Of the chunks, and of the questions."""

        def embedded(texts: list[str]) -> Vectors:
            file = cache / f"labelled-{hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16]}.npy"
            if not file.exists():
                cache.mkdir(parents=True, exist_ok=True)
                np.save(file, minilm.embed(texts))
            vectors: Vectors = np.load(file)
            return vectors

        return embedded([f"{chunk['title']} {chunk['text']}" for chunk in self.chunks]), embedded(
            self.questions
        )


def load(path: Path) -> Labelled:
    top: Any = path if path.is_dir() else zipfile.Path(path)
    if len(inside := list(top.iterdir())) == 1 and inside[0].is_dir():
        top = inside[0]

    def read(name: str) -> io.StringIO:
        return io.StringIO((top / name).read_text(encoding="utf-8"))

    return _scifact(read) if (top / "corpus_train.csv").exists() else _beir(read)


def chunks_of(doc: str, title: str, text: str) -> Iterator[dict[str, str]]:
    """Whole sentences, where they fit."""
    chunk: list[str] = []
    for sentence in re.split(r"(?<=[.!?])\s+", text):
        words = sentence.split()
        for first in range(0, len(words), CHUNK_WORDS):
            part = words[first : first + CHUNK_WORDS]
            if len(chunk) + len(part) > CHUNK_WORDS:
                yield {"doc": doc, "title": title, "text": " ".join(chunk)}
                chunk = []
            chunk += part
    yield {"doc": doc, "title": title, "text": " ".join(chunk)}


def _scifact(read: Read) -> Labelled:
    def joined(abstract: str) -> str:
        """It is a list of sentences as NumPy prints it, one to a line."""
        return " ".join(ast.literal_eval(abstract.replace("\n", ",")))

    chunks = [
        chunk
        for row in csv.DictReader(read("corpus_train.csv"))
        for chunk in chunks_of(row["doc_id"], row["title"], joined(row["abstract"]))
    ]
    claims = {row["id"]: row for row in csv.DictReader(read("claims_validation.csv"))}.values()
    gains = [dict.fromkeys(re.findall(r"\d+", row["cited_doc_ids"]), 1) for row in claims]
    return Labelled(chunks, [row["claim"] for row in claims], gains)


def _beir(read: Read) -> Labelled:
    rows = map(json.loads, read("corpus.jsonl"))
    chunks = [chunk for row in rows for chunk in chunks_of(row["_id"], row.get("title", ""), row["text"])]
    questions = {row["_id"]: row["text"] for row in map(json.loads, read("queries.jsonl"))}
    gains: dict[str, dict[str, int]] = defaultdict(dict)
    for row in csv.DictReader(read("qrels/test.tsv"), delimiter="\t"):
        if int(row["score"]) > 0:
            gains[row["query-id"]][row["corpus-id"]] = int(row["score"])
    return Labelled(chunks, [questions[id] for id in gains], list(gains.values()))
