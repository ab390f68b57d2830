"""Transformer embeddings: short definitions of Debian's dict-gcide by all-MiniLM-L6-v2, and questions.

The questions are generated from templates and the headwords. They lie apart from the passages, as a user's
queries do.
"""

import logging
import re
from collections import defaultdict

import numpy as np

from bench.data import dictionary, text
from bench.data.rows import Vectors

# The ONNX export of sentence-transformers/all-MiniLM-L6-v2.
MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSIONS = 384
ROWS = 100_000
HELD_OUT = 7_000
# The time to embed grows with the words.
LEAST_WORDS, MOST_WORDS = 3, 12
MOST_TOKENS = 256
TOKENS_AT_ONCE = 1024
TEMPLATES = ("What does {} mean?", "What is {}?", "How is {} defined?", "What is another word for {}?")


def load() -> tuple[Vectors, Vectors]:
    """Rows in the dictionary's order, and other passages as queries."""
    rows, held_out = _passages()
    vectors = embed([f"{word}: {sense}" for word, sense in rows + held_out])
    return vectors[:ROWS], vectors[ROWS:]


def load_questions() -> Vectors:
    """Each is about another word that the rows define."""
    words = list(dict.fromkeys(word for word, _ in _passages()[0]))
    chosen = np.random.default_rng(1).choice(len(words), HELD_OUT, replace=False).tolist()
    return embed([TEMPLATES[at % len(TEMPLATES)].format(words[word]) for at, word in enumerate(chosen)])


def definitions(entry: str) -> list[tuple[str, str]]:
    """The entry's headword, with the start of the first sentence of each of its senses."""
    word = entry.partition("\\")[0].strip().lower()
    if not re.fullmatch(r"[a-z][a-z' -]*", word):
        return []
    found = (re.search(r"(?<=\. )[A-Z][^.]{12,}(?=\.)", sense) for sense in text.paragraphs(entry))
    sentences = (match.group().split() for match in found if match)
    return [(word, " ".join(words[:MOST_WORDS])) for words in sentences if len(words) >= LEAST_WORDS]


def embed(texts: list[str]) -> Vectors:
    """The mean of the last layer over each text's tokens, at unit length, as sentence-transformers has it."""
    # These are needed only until the set is cached.
    import onnxruntime  # noqa: PLC0415
    from huggingface_hub import hf_hub_download  # noqa: PLC0415
    from tokenizers import Tokenizer  # noqa: PLC0415

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(MOST_TOKENS)
    options = onnxruntime.SessionOptions()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"), options)

    tokens = [encoding.ids for encoding in tokenizer.encode_batch_fast(texts)]
    # Texts of one length need no padding.
    by_length = defaultdict(list)
    for row, ids in enumerate(tokens):
        by_length[len(ids)].append(row)
    vectors = np.empty((len(texts), DIMENSIONS), np.float32)
    for length, rows in sorted(by_length.items()):
        logging.info("embedding %d texts of %d tokens", len(rows), length)
        step = TOKENS_AT_ONCE // length
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            batch = np.array([tokens[row] for row in some], np.int64)
            inputs = {
                "input_ids": batch,
                "attention_mask": np.ones_like(batch),
                "token_type_ids": np.zeros_like(batch),
            }
            vectors[some] = model.run(["last_hidden_state"], inputs)[0].mean(axis=1)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


def _passages() -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """Those of the rows, and those held out."""
    entries = (entry.decode("latin-1") for entry in dictionary.entries())
    found = list(dict.fromkeys(passage for entry in entries for passage in definitions(entry)))
    chosen = np.random.default_rng(0).choice(len(found), ROWS + HELD_OUT, replace=False).tolist()
    return [found[at] for at in sorted(chosen[:ROWS])], [found[at] for at in chosen[ROWS:]]
