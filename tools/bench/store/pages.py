"""A page of rows by filter, at any depth, against SQLite with the index that suits each listing."""

import datetime
import json
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.experiments.experiment import Experiment
from bench.measuring.report import TIMES, Figure

ROWS = 1_000_000
# No page reads a vector, so short ones only save the time of the import.
DIMENSIONS = 8
ATTRIBUTE_BYTES = 500
IMPORTED_AT_ONCE = 50_000
PAGE_ROWS = 50
PAGES = 200
# The two take turns, so that both meet the same noise. The best round of each counts.
ROUNDS = 3
START = datetime.datetime(2022, 1, 1)


@dataclass(frozen=True)
class Listing:
    title: str
    field: str
    order_by: str = "id"
    descending: bool = False

    @property
    def order(self) -> list[str]:
        return list(dict.fromkeys([self.order_by, "id"]))


LISTINGS = (
    Listing("one of 10 kinds, by id", "kind"),
    Listing("one of 1,000 owners, by id", "owner"),
    Listing("one of 10 kinds, newest first", "kind", "at", descending=True),
    Listing("one of 1,000 owners, newest first", "owner", "at", descending=True),
    Listing("one of 10 kinds, by one of 25 years", "kind", "year"),
)
COLUMNS = ("id", "kind", "owner", "at", "year", "attributes")


def rows_of(count: int, text_ids: bool) -> Iterator[list[tuple[Any, ...]]]:
    random = np.random.default_rng(0)
    for first in range(0, count, IMPORTED_AT_ONCE):
        size = min(IMPORTED_AT_ONCE, count - first)
        rows = []
        for row, (kind, owner, second, year) in enumerate(
            random.integers([10, 1000, 10**8, 25], size=(size, 4)).tolist(), first
        ):
            at = (START + datetime.timedelta(seconds=second)).isoformat()
            head = f'{{"kind":{kind},"owner":"user-{owner}","at":"{at}","year":{2000 + year},"text":"'
            attributes = (head + f"passage {row} " * 50)[: ATTRIBUTE_BYTES - 2] + '"}'
            rows.append(
                (
                    f"doc-{row // 8}/{row % 8}" if text_ids else row,
                    kind,
                    f"user-{owner}",
                    at,
                    2000 + year,
                    attributes,
                )
            )
        yield rows


def fill(db: Any, sql: sqlite3.Connection, count: int, text_ids: bool) -> None:
    random = np.random.default_rng(1)
    key = "TEXT" if text_ids else "INTEGER"
    sql.execute("PRAGMA cache_size = -2000000")
    sql.execute(f"CREATE TABLE rows (id {key} PRIMARY KEY, {', '.join(COLUMNS[1:])})")
    with sql, db.begin_import() as load:
        for rows in rows_of(count, text_ids):
            sql.executemany("INSERT INTO rows VALUES (?, ?, ?, ?, ?, ?)", rows)
            load.add(
                [row[0] for row in rows],
                random.random((len(rows), DIMENSIONS), np.float32),
                [row[-1] for row in rows],
            )
        for number, listing in enumerate(LISTINGS):
            sql.execute(f"CREATE INDEX by_{number} ON rows ({listing.field}, {', '.join(listing.order)})")


def microseconds(starts: Sequence[Any], *calls: Callable[[Any], object]) -> list[float]:
    def one_round(call: Callable[[Any], object]) -> float:
        start = time.perf_counter()
        for place in starts:
            call(place)
        return (time.perf_counter() - start) / len(starts) * 1e6

    return [min(times) for times in zip(*(map(one_round, calls) for _ in range(ROUNDS)), strict=True)]


def compare(db: Any, sql: sqlite3.Connection, listing: Listing, anchors: list[dict[str, Any]]) -> Figure:
    """Each page follows a random row, among the rows that share its value of the filter's field."""
    where = f"{listing.field} = ?"
    way, beyond = ("DESC", "<") if listing.descending else ("ASC", ">")
    columns = ", ".join(listing.order)
    query = (
        f"SELECT id, attributes FROM rows WHERE {where} "
        f"AND ({columns}) {beyond} ({', '.join('?' * len(listing.order))}) "
        f"ORDER BY {columns.replace(',', f' {way},')} {way} LIMIT {PAGE_ROWS}"
    )
    order = {"order_by": listing.order_by, "descending": listing.descending}
    for anchor in anchors:
        anchor["cursor"] = db.page(after=anchor["id"], limit=0, **order).cursor

    def ours(anchor: dict[str, Any]) -> Any:
        return db.page(where, [anchor[listing.field]], limit=PAGE_ROWS, cursor=anchor["cursor"], **order)

    def as_text(anchor: dict[str, Any]) -> list[tuple[Any, str]]:
        return sql.execute(query, [anchor[name] for name in (listing.field, *listing.order)]).fetchall()

    def theirs(anchor: dict[str, Any]) -> list[tuple[Any, Any]]:
        return [(id, json.loads(attributes)) for id, attributes in as_text(anchor)]

    anchors = [anchor for anchor in anchors if anchor["cursor"]]
    for anchor in anchors:
        if [(row.id, row.attributes) for row in ours(anchor)] != theirs(anchor):
            raise AssertionError(f"the pages of {listing.title} differ after {anchor['id']}")
    taken, decoded, raw = microseconds(anchors, ours, theirs, as_text)
    detail = f"{taken:.0f} µs against {decoded:.0f} µs, or {raw:.0f} µs as JSON text"
    return Figure(f"A page against SQLite: {listing.title}", taken / decoded, TIMES, detail, at_most=3)


def run(experiment: Experiment, ids: str) -> None:
    import nnmdb  # noqa: PLC0415 - installed only for this part

    count = int(ROWS * experiment.scale)
    experiment.report.notes.append(
        f"Data: {count:,} rows with {ATTRIBUTE_BYTES} bytes of attributes each, generated. {PAGES} pages of "
        f"{PAGE_ROWS} rows from Python, each at a random depth and with a random value in its filter, with "
        f"ample memory. Both return ids and attributes as dicts. SQLite {sqlite3.sqlite_version} has a "
        "column for each field that is tested and an index for each listing. Command: "
        "`scripts/bench --parts pages`."
    )
    settings: dict[str, Any] = {"dimensions": DIMENSIONS, "graph_k": 8, "ids": ids}
    with (
        nnmdb.open(experiment.database("rows"), **settings) as db,
        closing(sqlite3.connect(experiment.program.scratch / "rows.sqlite")) as sql,
    ):
        logging.info("importing")
        fill(db, sql, count, ids == "text")
        drawn = np.random.default_rng(2).choice(count, PAGES, replace=False).tolist()
        query = "SELECT * FROM rows WHERE rowid = ?"
        first = 1 if ids == "text" else 0
        anchors = [
            dict(zip(COLUMNS, sql.execute(query, [first + row]).fetchone(), strict=True)) for row in drawn
        ]
        logging.info("paging")
        experiment.add(*(compare(db, sql, listing, anchors) for listing in LISTINGS))
