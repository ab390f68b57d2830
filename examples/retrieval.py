"""Finds the documents of a folder that answer a question, by their meaning and by their words.

pip install wordllama "tokenizers<1"
python examples/retrieval.py docs "how do I keep memory low?"

Run it again after editing a file: only that one is embedded anew. docs/text.md walks through it.
"""

import argparse
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import wordllama

import nnmdb

SUFFIXES = {".md", ".rst", ".txt"}
CHUNK_WORDS = 120
DIMENSIONS = 256

# Gives a matrix with a row for each text.
Embed = Callable[[list[str]], Any]


def load_model() -> Embed:
    """The package ships this model, so nothing is downloaded."""
    model = wordllama.WordLlama.load(cache_dir=Path(wordllama.__file__).parent, disable_download=True)
    embed: Embed = model.embed
    return embed


def split(text: str) -> Iterator[str]:
    """Packs paragraphs into chunks, and cuts only those that are too long for one."""
    chunk: list[str] = []
    for paragraph in text.split("\n\n"):
        words = paragraph.split()
        for first in range(0, len(words), CHUNK_WORDS):
            part = words[first : first + CHUNK_WORDS]
            if len(chunk) + len(part) > CHUNK_WORDS:
                yield " ".join(chunk)
                chunk = []
            chunk += part
    if chunk:
        yield " ".join(chunk)


def store(db: nnmdb.Database, embed: Embed, name: str, text: str) -> bool:
    """Replaces a document's chunks in one commit, unless they are up to date. Says whether it did."""
    digest = hashlib.sha256(text.encode()).hexdigest()
    chunks = list(split(text))
    if [row.attributes["digest"] for row in db.scan("doc = ?", [name], vectors=False)] == [digest] * len(
        chunks
    ):
        return False
    with db.batch() as batch:
        batch.delete(where="doc = ?", params=[name])
        if chunks:
            batch.put(
                [f"{name}#{number}" for number in range(len(chunks))],
                embed(chunks),
                [{"doc": name, "text": chunk, "digest": digest} for chunk in chunks],
            )
    return True


def refresh(db: nnmdb.Database, embed: Embed, folder: Path) -> None:
    files = {
        file.relative_to(folder).as_posix(): file
        for file in sorted(folder.rglob("*"))
        if file.suffix in SUFFIXES and file.is_file()
    }
    stored = sum(store(db, embed, name, file.read_text("utf-8", "replace")) for name, file in files.items())
    gone = [name for name in db.count(group_by="doc") if name not in files]
    db.delete(where="doc IN ?", params=[gone])
    print(f"{len(files)} documents: {stored} stored anew, {len(gone)} removed")


def ask(db: nnmdb.Database, embed: Embed, question: str) -> None:
    for hit in db.query(embed([question])[0], text=question, k=3, group_by="doc"):
        passage = db.passage(hit.id, question).marked()
        print(f"{hit.score:.2f}  {hit.group} (meaning {hit.vector_score:.2f}, words {hit.text_score:.1f})")
        print("     ", "".join(filter(str.isprintable, passage)))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Asks a folder of documents a question.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("question")
    parser.add_argument("--database", default="documents.nnmdb")
    given = parser.parse_args(arguments)
    if not given.folder.is_dir():
        parser.error(f"{given.folder} is not a folder")
    embed = load_model()
    with nnmdb.open(given.database, dimensions=DIMENSIONS, metric="cosine", ids="text") as db:
        db.index_text(["text"], language="english")
        refresh(db, embed, given.folder)
        ask(db, embed, given.question)


if __name__ == "__main__":
    main()
