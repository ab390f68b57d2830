"""What attributes cost: updating a field against SQLite, and `query` and grouping against `search`."""

import json
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.clustered import ClusteredRows
from bench.data.rows import Vectors
from bench.experiments.experiment import Experiment
from bench.measuring.report import COUNT, RECALL, TIMES, Figure

ROWS = 1_000_000
DIMENSIONS = 128
ATTRIBUTE_BYTES = 500
DOCUMENT_ROWS = 8
# How far a row lies from its document's centre, as a share of a cluster's radius. That is far less than the
# next centre, so the nearest rows come in whole documents, which is the hardest case for grouping.
DOCUMENT_RADIUS = 0.2
QUERIES = 1000
JUDGED_QUERIES = 50
# The calls that are compared take turns, so that all meet the same noise. The best round of each counts.
ROUNDS = 5
SINGLE_UPDATES = 2000
FILTER = "year >= 2020"


def attributes_of(row: int, rows: int) -> str:
    """`doc` joins near rows, and `batch` rows that lie anywhere. `tenth` is 0 to 9."""
    head = (
        f'{{"doc":"doc-{row // DOCUMENT_ROWS}","batch":{row % (rows // DOCUMENT_ROWS)},"tenth":{row % 10},'
        f'"year":{2000 + row * 7 % 25},"status":"draft","tags":["t{row % 50}","u{row % 7}"],"text":"'
    )
    return (head + f"passage {row} " * 50)[: ATTRIBUTE_BYTES - 2] + '"}'


def documents(rows: int) -> Iterator[tuple[range, Vectors]]:
    random = np.random.default_rng(0)
    first = 0
    for centres in ClusteredRows(rows // DOCUMENT_ROWS, DIMENSIONS).chunks():
        vectors = np.repeat(centres, DOCUMENT_ROWS, axis=0)
        vectors += random.standard_normal(vectors.shape, np.float32) * (DOCUMENT_RADIUS / DIMENSIONS**0.5)
        yield range(first, first + len(vectors)), vectors
        first += len(vectors)


def fill(db: Any, rows: int) -> None:
    with db.begin_import() as load:
        for ids, vectors in documents(rows):
            load.add(ids, vectors, [attributes_of(row, rows) for row in ids])


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def microseconds(queries: Vectors, *calls: Callable[[Vectors], object]) -> list[float]:
    def one_round(call: Callable[[Vectors], object]) -> float:
        start = time.perf_counter()
        for query in queries:
            call(query)
        return (time.perf_counter() - start) / len(queries) * 1e6

    return [min(times) for times in zip(*(map(one_round, calls) for _ in range(ROUNDS)), strict=True)]


def ratio(name: str, ours: float, theirs: float, unit: str, at_most: float | None = None) -> Figure:
    return Figure(
        name, ours / theirs, TIMES, f"{ours:,.2f} {unit} against {theirs:,.2f} {unit}", at_most=at_most
    )


def query_figures(db: Any, queries: Vectors) -> Iterator[Figure]:
    fields = {"doc": "whose rows are each other's nearest", "batch": "whose rows lie anywhere"}
    groupings = [partial(db.query, group_by=field) for field in fields]
    search, query, *grouped = microseconds(queries, db.search, db.query, *groupings)
    yield ratio("`query` of 10 hits with attributes, against `search`", query, search, "µs", 2)
    judged = queries[:JUDGED_QUERIES]
    pairs = zip(db.search(judged)[0], db.search(judged, exact=True)[0], strict=True)
    plain = float(np.mean([np.isin(found, exact).mean() for found, exact in pairs]))
    yield Figure("Recall of `search` for these queries", plain, RECALL, at_least=0.95)
    for kind, call, taken in zip(fields.values(), groupings, grouped, strict=True):
        yield ratio(f"10 documents {kind}, against `search`", taken, search, "µs", 3)
        shared = [
            len({hit.group for hit in found} & {hit.group for hit in exact}) / len(exact)
            for found, exact in zip(call(judged), call(judged, exact=True), strict=True)
        ]
        yield Figure("Their recall against exact grouping", float(np.mean(shared)), RECALL, at_least=0.95)


def sqlite_seconds(path: Path, rows: int) -> float:
    """The attributes as JSON, an index on the filter's field and one on the field that changes."""
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE rows (id INTEGER PRIMARY KEY, attributes TEXT)")
        with db:
            db.executemany(
                "INSERT INTO rows VALUES (?, ?)", ((row, attributes_of(row, rows)) for row in range(rows))
            )
            for field in ("tenth", "status"):
                db.execute(f"CREATE INDEX by_{field} ON rows (json_extract(attributes, '$.{field}'))")
        db.execute("PRAGMA cache_size = -2000000")

        def update(tenth: int) -> None:
            with db:
                db.execute(
                    "UPDATE rows SET attributes = json_patch(attributes, ?) "
                    "WHERE json_extract(attributes, '$.tenth') = ?",
                    (json.dumps({"status": "final"}), tenth),
                )

        os.sync()
        return seconds(partial(update, 3))


def update_figures(db: Any, queries: Vectors, rows: int, theirs: float) -> Iterator[Figure]:
    calls = {
        "`search`": db.search,
        "A filtered `search`": partial(db.search, where=FILTER),
        "`query`": db.query,
    }
    before = microseconds(queries, *calls.values())
    distances = db.stats().distances
    os.sync()
    ours = seconds(partial(db.update, where="tenth = ?", params=[3], set={"status": "final"}))
    yield ratio("Updating a field of a tenth of the rows, against SQLite", ours, theirs, "s", 3)
    ids = np.random.default_rng(0).integers(rows, size=SINGLE_UPDATES).tolist()
    single = seconds(lambda: [db.update(id, {"status": "seen"}) for id in ids]) / len(ids)
    yield Figure("Updating one row, durably", single * 1e3, "{:.2f} ms")
    distances = db.stats().distances - distances
    for name, piled, fresh in zip(calls, microseconds(queries, *calls.values()), before, strict=True):
        yield ratio(f"{name} after these updates, against before", piled, fresh, "µs")
    distances -= db.stats().distances
    yield Figure("Folding them in with `compact()`", seconds(db.compact), "{:.1f} s")
    yield Figure(
        "Distances computed by the updates and that", distances + db.stats().distances, COUNT, at_most=0
    )


def run(experiment: Experiment) -> None:
    import nnmdb  # noqa: PLC0415 - installed only for this part

    rows = int(ROWS * experiment.scale) // DOCUMENT_ROWS * DOCUMENT_ROWS
    experiment.report.notes.append(
        f"Data: {rows:,} × {DIMENSIONS}, generated, with {ATTRIBUTE_BYTES} bytes of attributes each and "
        f"{DOCUMENT_ROWS} rows a document. One call at a time from Python, with ample memory. SQLite "
        f"{sqlite3.sqlite_version} has the attributes as JSON and no vectors, with an index on the filter's "
        "field and one on the field that changes. Command: `scripts/bench --parts updates`."
    )
    logging.info("updating in SQLite")
    theirs = sqlite_seconds(experiment.program.scratch / "rows.sqlite", rows)
    queries = ClusteredRows(rows, DIMENSIONS).queries(QUERIES)
    with nnmdb.open(experiment.database("rows"), dimensions=DIMENSIONS, background_compaction=False) as db:
        logging.info("importing")
        fill(db, rows)
        logging.info("querying and updating")
        experiment.add(*query_figures(db, queries), *update_figures(db, queries, rows, theirs))
