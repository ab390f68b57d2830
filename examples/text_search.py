"""Searches the docstrings of Python's standard library by meaning.

pip install wordllama "tokenizers<1"
python examples/text_search.py "remove a directory and all that is in it"
"""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

import wordllama

import nnmdb

MODULES = [
    "base64",
    "calendar",
    "difflib",
    "gzip",
    "heapq",
    "os",
    "random",
    "shutil",
    "statistics",
    "textwrap",
]


def summaries() -> Iterator[tuple[str, str]]:
    for module in MODULES:
        for node in ast.parse(Path(sysconfig.get_path("stdlib"), f"{module}.py").read_bytes()).body:
            if (
                isinstance(node, ast.FunctionDef)
                and not node.name.startswith("_")
                and (text := ast.get_docstring(node))
            ):
                yield f"{module}.{node.name}", " ".join(text.split("\n\n")[0].split())


def main(question: str) -> None:
    # The package ships this model, so nothing is downloaded.
    model = wordllama.WordLlama.load(cache_dir=Path(wordllama.__file__).parent, disable_download=True)
    with nnmdb.open("docstrings.nnmdb", dimensions=256, metric="cosine", ids="text") as db:
        if len(db) == 0:
            names, texts = zip(*summaries(), strict=True)
            db.put(names, model.embed(list(texts)), [{"text": text} for text in texts])
        ids, distances = db.search(model.embed(question)[0], k=3)
        for row, distance in zip(db.get(ids), distances, strict=True):
            if row:
                print(f"{distance:.2f}  {row.id}: {row.attributes['text']}")


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]) or "remove a directory and all that is in it")
