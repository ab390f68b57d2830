"""Embeddings of the paragraphs of Debian's dict-gcide, by the model that the wordllama package ships."""

import gzip
import re
from pathlib import Path

import numpy as np

from bench.data.dictionary import DIRECTORY
from bench.data.rows import Vectors

HELD_OUT = 12_000
LEAST_WORDS = 3


def load() -> tuple[Vectors, Vectors]:
    """Rows in the dictionary's order, and queries taken out of them at random."""
    import wordllama  # noqa: PLC0415 - needed only until the set is cached

    texts = paragraphs(gzip.decompress((DIRECTORY / "gcide.dict.dz").read_bytes()).decode("latin-1"))
    model = wordllama.WordLlama.load(cache_dir=Path(wordllama.__file__).parent, disable_download=True)
    vectors = np.asarray(model.embed(texts), np.float32)
    held_out = np.random.default_rng(0).choice(len(vectors), HELD_OUT, replace=False)
    return np.delete(vectors, held_out, axis=0), vectors[held_out]


def paragraphs(dictionary: str) -> list[str]:
    """Distinct senses, notes and quotations, without pronunciations, etymologies and source tags."""
    parts = (
        re.sub(r"\[[^\]]*\]|\\[^\\]*\\|[{}]", "", part).split() for part in re.split(r"\n\s*\n", dictionary)
    )
    return list(dict.fromkeys(" ".join(words) for words in parts if len(words) >= LEAST_WORDS))
