"""Parquet through the nnmdb command. Each file costs a start of pyarrow, so a test does much with one."""

import datetime
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nnmdb


def test_a_directory_imports_as_one_table_and_exports_with_its_types(run, stored):
    table = pa.table(
        {
            "Key": ["007", "7", "x"],
            "openai": pa.array([[1, 0], [0, 2], [3, 4]], pa.large_list(pa.float64())),
            "count": pa.array([1, None, 2**60], pa.int64()),
            "share": pa.array([1.0, 0.1, None], pa.float32()),
            "kind": pa.array(["NA", None, "[1, 2]"]).dictionary_encode(),
            "by": [{"name": "A", "tags": ["x"]}, None, {"name": None, "tags": []}],
        }
    )
    for year in (2023, 2024):
        Path(f"set/year={year}").mkdir(parents=True)
    Path("set/_SUCCESS").touch()
    pq.write_table(table[:2], "set/year=2023/part-0", row_group_size=1, compression="zstd")
    later = table[2:].append_column("day", [[datetime.date(2024, 5, 1)]])
    pq.write_table(later.select(later.schema.names[::-1]), "set/year=2024/part-0.parquet")

    said = run("./db -c 'import set/ --metric dot; export --out all.parquet'")
    assert "set/: ids from 'Key'; vectors from 'openai'; attributes from 'count', 'share', 'kind'" in said
    assert stored()[1] == ("7", [0, 2], {"count": None, "share": 0.1, "kind": None, "by": None, "year": 2023})
    back = pq.read_table("all.parquet")
    assert back.select(["count", "by"]) == table.select(["count", "by"])
    assert back["vector"].type == pa.list_(pa.float32(), 2)
    assert back.drop_columns(["count", "by"]).to_pydict() == {
        "id": ["007", "7", "x"],
        "vector": [[1, 0], [0, 2], [3, 4]],
        "share": [1.0, 0.1, None],
        "kind": ["NA", None, "[1, 2]"],
        "year": [2023, 2023, 2024],
        "day": [None, None, "2024-05-01"],
    }


def test_an_export_imports_back_identically(run, stored, awkward):
    with nnmdb.open("db", metric="jaccard") as db:
        db.put([-(2**63), 0, 5], [[1, 2**32 - 1], [], [3]], awkward)
    run("export db --out rows.parquet")
    run("import copy - --metric jaccard", input=Path("rows.parquet").read_bytes())
    with nnmdb.open("in-python", metric="jaccard") as db:
        db.import_parquet("rows.parquet")
    assert stored("copy") == stored("in-python") == stored()


def test_the_flags_choose_columns_and_skip_the_rows_that_they_name(run, stored):
    frame = pd.DataFrame({"b": [1, 2, None, 4, 5], "a": [0.5, 1e300, 1, 2, 3], "image": [b"\xff"] * 5})
    frame.assign(note=["-", "x", "y", "z", "w"], raw=[None, None, None, b"\xff", None]).to_parquet("wide.pq")
    flags = "--vector-columns a,b --attribute-columns note,raw --null - --first-id 10 --type f16"
    said = run(f"import db wide.pq {flags} --skip-bad-rows --memory 64M")
    assert stored() == [(10, [0.5, 1], {"note": None, "raw": None}), (14, [3, 5], {"note": "w", "raw": None})]
    assert "wide.pq row 1: " in said
    assert "wide.pq row 2: a value is missing" in said
    assert (
        "wide.pq row 3: 'raw': an attribute cannot hold bytes; leave it out with --attribute-columns" in said
    )
    assert "which only a --memory of 256M or more includes" in said


def test_a_side_file_gives_the_ids_of_its_index_and_attributes(run, stored):
    np.save("rows.npy", np.eye(3))
    pd.DataFrame({"label": list("abc")}, index=[9, 4, 6]).to_parquet("details.parquet")
    run("import db rows.npy --attributes details.parquet")
    assert [(id, found["label"]) for id, _, found in stored()] == [(4, "b"), (6, "c"), (9, "a")]


def test_a_bad_row_is_named_within_its_file_and_nothing_is_imported(run):
    Path("set").mkdir()
    pq.write_table(pa.table({"v": [[1.0, 2]] * 1500}), "set/2.parquet")
    pq.write_table(pa.table({"v": [[1.0, 2], [1.0]]}), "set/10.parquet")
    assert "nnmdb: set/10.parquet row 1: 1 value, but the other rows have 2" in run("import db set", 1)
    assert not Path("db").exists()


def test_a_truncated_file_is_named(run):
    pq.write_table(pa.table({"v": [[1.0, 2]]}), "cut.parquet")
    os.truncate("cut.parquet", 100)
    assert run("import db cut.parquet", 1).startswith("nnmdb: cut.parquet: Parquet magic bytes not found")


def test_graphs_and_lists_are_written(run, line):
    line.update(1, {"distance": 0.1})
    commands = "graph -k 1 --out edges.parquet; list --limit 2 --select distance,year --out page.parquet"
    run(f"./line --read-only -c '{commands}; list --limit 1 --vectors --out page.jsonl'")
    edges = pq.read_table("edges.parquet")
    assert edges == pa.table(line.graph(1))
    assert edges.to_pydict() == {"source": [0, 1, 2, 3], "target": [1, 0, 1, 2], "distance": [1, 1, 2, 4]}
    page = {"id": [0, 1], "distance": [None, 0.1], "year": [2020, 2021]}
    assert pq.read_table("page.parquet").to_pydict() == page
    assert json.loads(Path("page.jsonl").read_text()) == {
        "id": 0,
        "vector": [0, 5],
        "attributes": {"year": 2020},
    }


def test_an_answer_is_written_as_python_streams_it(run, line):
    with nnmdb.open("other", dimensions=2, ids="text") as other:
        other.put("7", [0, 4], {"year": "unknown"})
        streamed = pa.table(line.join(other, where="year < 2021", select="year"))
    run("join line other --where 'year < 2021' --select year --out pairs.parquet")
    assert pq.read_table("pairs.parquet") == streamed
    assert streamed.to_pylist() == [
        {"source": 0, "target": "7", "distance": 1, "year": 2020, "target.year": "unknown"}
    ]


def test_without_pyarrow_it_says_what_to_install_and_keeps_the_old_file(run, line):
    Path("hidden").mkdir()
    Path("hidden/pyarrow.py").write_text("raise ModuleNotFoundError")
    Path("rows.parquet").write_text("old")
    said = run("export line --out rows.parquet", 1, env={**os.environ, "PYTHONPATH": "hidden"})
    assert said == "nnmdb: rows.parquet: this needs pyarrow: pip install 'nnmdb[arrow]'\n"
    assert Path("rows.parquet").read_text() == "old"


@pytest.mark.skipif("NNMDB_LONG_TESTS" not in os.environ, reason="it moves 300 MB")
def test_both_processes_together_keep_to_the_budget(cloud):
    rows = np.tile(cloud(100_000), 32)
    vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
    pq.write_table(pa.table({"vector": vectors, "text": ["word " * 100] * len(rows)}), "rows.parquet")
    for line in ("import db rows.parquet", "export db --out back.parquet"):
        command = [Path(sys.executable).parent / "nnmdb", *line.split(), "--memory", "256M"]
        peak = 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as program:
            while program.poll() is None:
                try:
                    peak = max(peak, sum(one.memory_info().rss for one in (program, *program.children())))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.01)
        assert program.returncode == 0
        assert 0 < peak <= 256 << 20
    assert pq.read_table("back.parquet")["vector"].combine_chunks() == vectors


def test_a_file_that_has_no_name_is_read_through_its_descriptor(run, stored):
    with open("gone.parquet", "w+b") as file:
        pq.write_table(pa.table({"id": [7], "vector": [[1.0, 2.0]]}), "gone.parquet")
        os.remove("gone.parquet")
        run(f"import db /dev/fd/{file.fileno()}", pass_fds=[file.fileno()])
    assert stored() == [(7, [1, 2], {})]
