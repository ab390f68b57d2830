"""Keyword and hybrid search: its quality on a labelled set, and its speed and size on a dictionary."""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.contenders.by_words import Fts5, Lance, Tantivy, Texts, plain_words
from bench.data import dictionary, labelled, text
from bench.data.labelled import K
from bench.data.rows import Vectors
from bench.experiments.experiment import Experiment
from bench.measuring.protocol import BUILD_THREADS, REPEATS
from bench.measuring.report import PERCENT, RECALL, TIMES, Figure

# The peers cannot group, so they give this many chunks, in which each document counts once.
PEER_CHUNKS = 100
# LanceDB's time grows with its hits, so it is timed on the fewest that usually hold 10 documents.
LANCE_CHUNKS = 30
QUERIES = 500
# FTS5 scores every row that has a word, so it gets only the first few.
FTS5_QUERIES = 20
# No keyword query reads a vector, so short ones only save the time of the import.
DIMENSIONS = 4


def rates(*passes: tuple[Callable[[Any], object], Sequence[Any]]) -> list[float]:
    """Queries a second of each call. They take turns, so that all meet the same noise."""

    def rate(call: Callable[[Any], object], queries: Sequence[Any]) -> float:
        start = time.perf_counter()
        for query in queries:
            call(query)
        return len(queries) / (time.perf_counter() - start)

    return [max(some) for some in zip(*([rate(*one) for one in passes] for _ in range(REPEATS)), strict=True)]


def indexed(path: Path, rows: Texts, fields: list[str], vectors: Vectors) -> tuple[Any, float]:
    """The open database, and the seconds that index_text() took once it had its rows."""
    import nnmdb  # noqa: PLC0415 - installed only for this part

    db = nnmdb.open(path, dimensions=vectors.shape[1], metric="cosine", threads=BUILD_THREADS)
    db.put(range(len(rows)), vectors, rows)
    db.compact()
    start = time.perf_counter()
    db.index_text(fields)
    return db, time.perf_counter() - start


def size_figure(db: Any, rows: Texts, fields: list[str], *peers: Fts5 | Tantivy) -> Figure:
    whole = sum(len(row[field].encode()) for row in rows for field in fields)
    theirs = ", ".join(f"{peer.label} {peer.bytes / whole:.0%}" for peer in peers)
    share = db.info().text_index_bytes / whole
    return Figure(
        "The index against its text", share, PERCENT, f"of {whole / 1e6:.1f} MB; {theirs}", at_most=0.4
    )


def run_labelled(experiment: Experiment, path: Path) -> None:
    given = labelled.load(path)
    rows, fields, scratch = given.chunks, ["title", "text"], experiment.program.scratch
    vectors, of_questions = given.vectors(experiment.data)
    asked = list(zip(of_questions, given.questions, strict=True))
    experiment.report.notes.append(
        f"Data: `{path.stem}`, whose {len({row['doc'] for row in rows}):,} documents are cut into "
        f"{len(rows):,} chunks of up to {labelled.CHUNK_WORDS} words, each with its title, and embedded by "
        f"all-MiniLM-L6-v2. {len(asked)} questions with the set's own labels, scored by document. nnmdb has "
        "its defaults and `group_by`. Command: `scripts/bench --parts words --labelled SET`."
    )
    logging.info("indexing")
    db, _ = indexed(experiment.database("chunks"), rows, fields, vectors)
    fts5, tantivy = Fts5(scratch / "fts5", rows, fields), Tantivy(scratch / "tantivy", rows, fields)
    lance = Lance(scratch / "lance", rows, fields, vectors)

    def ours(vector: Vectors | None, words: str | None, **options: Any) -> Any:
        return db.query(vector, K, text=words, group_by="doc", select=[], **options)

    def quality(search: Callable[[Vectors, str], list[int]]) -> float:
        return given.ndcg([rows[row]["doc"] for row in search(*one)] for one in asked)

    logging.info("searching")
    with db:
        by_words = quality(lambda _, words: [hit.id for hit in ours(None, words)])
        by_vector = quality(lambda vector, _: [hit.id for hit in ours(vector, None)])
        by_both = quality(lambda *both: [hit.id for hit in ours(*both)])
        by_ranks = quality(lambda *both: [hit.id for hit in ours(*both, fusion="ranks")])
        of_fts5 = quality(lambda _, words: fts5.search(words, PEER_CHUNKS))
        of_tantivy = quality(lambda _, words: tantivy.search(words, PEER_CHUNKS))
        of_lance = quality(lambda vector, words: lance.search(vector, words, LANCE_CHUNKS))
        our_rate, lance_rate = rates(
            (lambda one: ours(*one), asked), (lambda one: lance.search(one[0], one[1], LANCE_CHUNKS), asked)
        )
        peers = f"{fts5.label} {of_fts5:.4f}, {tantivy.label} {of_tantivy:.4f}"
        speeds = f"{our_rate:,.0f} against {lance_rate:,.0f}, whose nDCG@10 is {of_lance:.4f}"
        experiment.add(
            Figure("nDCG@10: keywords", by_words, RECALL, peers, at_least=of_fts5 - 0.01),
            Figure("nDCG@10: vectors", by_vector, RECALL),
            Figure(
                "nDCG@10: hybrid",
                by_both,
                RECALL,
                f"{by_ranks:.4f} by reciprocal rank",
                at_least=max(by_words, by_vector),
            ),
            Figure(
                f"Hybrid queries a second against {lance.label}",
                our_rate / lance_rate,
                TIMES,
                speeds,
                at_least=10,
            ),
            size_figure(db, rows, fields, fts5, tantivy),
        )


def questions_from(passages: list[str], least: int, most: int) -> list[str]:
    """Runs of so many words, common ones included."""
    random = np.random.default_rng(most)
    long_enough = [words for words in map(plain_words, passages) if len(words) >= most][:QUERIES]
    sizes = random.integers(least, most + 1, len(long_enough)).tolist()
    starts = [int(random.integers(len(words) - most + 1)) for words in long_enough]
    return [
        " ".join(words[at : at + size]) for words, at, size in zip(long_enough, starts, sizes, strict=True)
    ]


def run_dictionary(experiment: Experiment) -> None:
    random = np.random.default_rng(0)
    passages = text.paragraphs(b"\n\n".join(dictionary.entries()).decode("latin-1"))
    passages = [passages[at] for at in random.permutation(len(passages))]
    held_out, passages = passages[: 4 * QUERIES], passages[4 * QUERIES :]
    rows, fields = [{"text": one} for one in passages[: int(len(passages) * experiment.scale)]], ["text"]
    experiment.report.notes.append(
        f"Data: {len(rows):,} paragraphs of Debian's `dict-gcide`. Queries are runs of words from other "
        f"paragraphs, common words included, for the best {K} ids, one at a time from Python. Indexing has "
        f"{BUILD_THREADS} threads; nnmdb indexes rows that it holds already. Command: "
        "`scripts/bench --parts words`."
    )
    logging.info("indexing")
    vectors = random.normal(size=(len(rows), DIMENSIONS)).astype(np.float32)
    db, seconds = indexed(experiment.database("passages"), rows, fields, vectors)
    scratch = experiment.program.scratch
    fts5, tantivy = Fts5(scratch / "fts5", rows, fields), Tantivy(scratch / "tantivy", rows, fields)
    logging.info("searching")
    with db:
        for least, most in ((1, 3), (4, 7), (8, 16)):
            asked = questions_from(held_out, least, most)
            ours, theirs, of_fts5 = rates(
                (lambda words: db.query(text=words, k=K, select=[]), asked),
                (lambda words: tantivy.hits(words, K), asked),
                (lambda words: fts5.search(words, K), asked[:FTS5_QUERIES]),
            )
            name = f"Queries a second against {tantivy.label}: {least} to {most} words"
            detail = f"{ours:,.0f} against {theirs:,.0f}; FTS5 {of_fts5:,.0f}"
            experiment.add(Figure(name, ours / theirs, TIMES, detail, at_least=1.5))
        detail = f"{seconds:.2f} s against {tantivy.seconds:.2f} s; FTS5 {fts5.seconds:.2f} s"
        experiment.add(
            Figure("Speed of indexing against Tantivy", tantivy.seconds / seconds, TIMES, detail, at_least=1),
            size_figure(db, rows, fields, fts5, tantivy),
        )
