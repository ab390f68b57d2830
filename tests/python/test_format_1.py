"""Databases written in format 1 have to open, whole, in every later release.

format_1.tar.xz is what write() made of the rows below. Neither it nor they may ever change.
"""

import hashlib
import tarfile
from pathlib import Path

import numpy as np
import pytest

import nnmdb

ARCHIVE = Path(__file__).with_name("format_1.tar.xz")
DIMENSIONS = 24
# Where the first segment, the second and the buffer end. The last few rows replace the first few.
ENDS = (500, 560, 570)
REPLACED = 3
DELETED = (7, 499, 520, 561)
KINDS = {
    "l2": ("f32", "integer"),
    "cosine": ("f16", "text"),
    "dot": ("i8", "integer"),
    "l1": ("u8", "integer"),
    "chi2": ("u8", "text"),
    "hamming": ("bits", "integer"),
    "jaccard": ("set", "text"),
}


def point(metric, number):
    noise = np.frombuffer(hashlib.sha256(str(number).encode()).digest()[:DIMENSIONS], np.uint8).astype(int)
    values = noise[np.arange(DIMENSIONS) % 5] // 3 + noise // 32
    if metric == "jaccard":
        # Some are too large for a record.
        return np.union1d(
            values // 16 + 10 * np.arange(DIMENSIONS), np.arange(1000, 1200 if number % 50 == 0 else 0)
        )
    return {"l2": values / 4, "cosine": values / 4 - 9, "dot": values - 45, "hamming": noise // 128}.get(
        metric, values
    )


def id_of(metric, number):
    number = number if number < ENDS[-1] - REPLACED else ENDS[-1] - 1 - number
    return f"0{number} é" if KINDS[metric][1] == "text" else (number - 100) * 2**40


def attributes(number):
    if number % 10 == 9:
        return {}
    return {
        "n": number,
        "half": number / 2,
        "odd": number % 2 == 1,
        "tags": ["a", number % 3],
        "deep": {"x": "ü"},
    }


def write(directory):
    for metric, (kind, ids) in KINDS.items():
        size = {} if metric == "jaccard" else {"dimensions": DIMENSIONS}
        with nnmdb.open(
            directory / metric,
            metric=metric,
            type=kind,
            ids=ids,
            graph_k=12,
            background_compaction=False,
            **size,
        ) as db:
            for first, end in zip((0, *ENDS), ENDS, strict=False):
                numbers = range(first, end)
                rows = (
                    [id_of(metric, n) for n in numbers],
                    [point(metric, n) for n in numbers],
                    [attributes(n) for n in numbers],
                )
                if end == ENDS[-1]:
                    db.put(*rows)
                    continue
                with db.begin_import(compact=False) as load:
                    load.add(*rows)
            db.delete([id_of(metric, number) for number in DELETED])


@pytest.fixture(params=KINDS)
def db(request):
    with tarfile.open(ARCHIVE) as archive:
        for member in archive:
            if member.isfile() and member.name.startswith(f"{request.param}/"):
                Path(request.param).mkdir(exist_ok=True)
                Path(member.name).write_bytes(archive.extractfile(member).read())
    with nnmdb.open(request.param, background_compaction=False) as opened:
        yield opened


def check_contents(db):
    metric = db.info().metric
    live = {id_of(metric, number): number for number in range(ENDS[-1]) if number not in DELETED}
    db.verify()
    assert [row.id for row in db] == sorted(live)
    for row in db:
        assert row.vector.tolist() == point(metric, live[row.id]).tolist()
        assert row.attributes == attributes(live[row.id])
    matching = [n for n in live.values() if n % 10 != 9 and n >= 100 and n % 2 == 1 and n % 3 == 2]
    assert db.count("half >= 50 AND odd = true AND 2 IN tags AND deep.x = 'ü'") == len(matching)

    found = listed = 0
    for id, number in list(live.items())[::10]:
        ids, distances = db.search(point(metric, number), 11, exact=True)
        found += (db.search(point(metric, number), 10, ef=10)[1] <= distances[9]).sum()
        listed += (db.neighbors(id)[1] <= distances[ids != id][9]).sum()
    assert min(found, listed) >= 0.9 * len(live)


def test_it_has_every_part_of_the_format(db):
    info = db.info()
    assert (info.format_version, info.type, info.ids, info.graph_k) == (1, *KINDS[info.metric], 12)
    assert [(segment.rows, segment.dead_rows) for segment in info.segments] == [(500, 5), (60, 1)]
    assert info.buffer_rows == 9
    assert info.segments[0].layers[0] > 1
    assert db.explain(point(info.metric, 100), ef=10).steps[0].walks == 1


def test_it_opens_whole_and_can_be_merged_anew(db):
    check_contents(db)
    db.compact()
    check_contents(db)
    assert db.info().format_version == 1


def test_it_can_be_listed_and_counted(db):
    rows = list(db)
    ids = [row.id for row in rows]
    assert [row.id for row in db.page(after=ids[300], descending=True)] == ids[299:249:-1]
    assert [row.id for row in db.scan("id BETWEEN ? AND ?", [ids[200], ids[400]])] == ids[200:401]
    matching = sorted(row.attributes["n"] for row in rows if row.attributes.get("tags") == ["a", 2])
    where = "LENGTH(tags) = 2 AND tags[1] = 2 AND deep.x ILIKE 'Ü%'"
    assert [row.attributes["n"] for row in db.scan(where, order_by="half")] == matching
    assert db.count(where, group_by="tags") == {2: len(matching), "a": len(matching)}
    assert [field.name for field in db.fields()] == ["deep", "deep.x", "half", "n", "odd", "tags"]


def test_it_converts_to_the_compact_layout_and_back(db):
    for layout in ("compact", "fast"):
        db.compact(layout=layout)
        assert (db.info().format_version, db.info().segments[0].layout) == (2, layout)
        check_contents(db)
