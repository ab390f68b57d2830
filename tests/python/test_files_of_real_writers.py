"""The nnmdb command on files from NumPy, pandas and h5py, and their readers on its files."""

import gzip
import json
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import nnmdb


def run(line, status=0):
    done = subprocess.run(
        [Path(sys.executable).parent / "nnmdb", *line.split()], capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stderr
    return done


def stored(path="db"):
    with nnmdb.open(path) as db:
        return np.array([row.vector for row in db])


WRITERS = {
    "columns.csv": lambda rows, name: pd.DataFrame(rows).to_csv(name),
    "bare.csv.gz": lambda rows, name: pd.DataFrame(rows).to_csv(name, index=False),
    "german.csv": lambda rows, name: pd.DataFrame(rows).to_csv(name, sep=";", decimal=",", encoding="utf-16"),
    "lists.tsv": lambda rows, name: pd.DataFrame({"v": rows.tolist(), "t": "a, b"}).to_csv(name, sep="\t"),
    "arrays.csv": lambda rows, name: pd.DataFrame({"v": list(rows)}).to_csv(name),
    "scalars.csv": lambda rows, name: pd.DataFrame({"v": map(list, rows)}).to_csv(name),
    "lines.jsonl": lambda rows, name: pd.DataFrame({"v": list(rows)}).to_json(
        name, orient="records", lines=True
    ),
    "array.json": lambda rows, name: pd.DataFrame(rows).to_json(name, orient="records", indent=2),
    "batches.csv": lambda rows, name: pd.DataFrame({"v": list(rows[:, None])}).to_csv(name),
    "split.json": lambda rows, name: pd.DataFrame(rows).to_json(name, orient="split"),
    "series.json": lambda rows, name: pd.Series(list(rows)).to_json(name),
    "numpy.txt": lambda rows, name: np.savetxt(name, rows, header="made by a model"),
    "fortran.npy": lambda rows, name: np.save(name, np.asfortranarray(rows.astype(">f8"))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_import_reads_what_they_write(name, cloud):
    rows = cloud(30)
    WRITERS[name](rows, name)
    run(f"import db {name}")
    assert np.allclose(stored(), rows, atol=1e-6)


def attributes(path="db"):
    with nnmdb.open(path) as db:
        return [row.attributes for row in db]


@pytest.mark.parametrize("orient", ["records", "split", "index", "columns", "values", "table"])
def test_a_table_in_json_is_read_in_every_orient(orient, cloud):
    # Longer than what the first look at a file takes in.
    rows = cloud(300)
    texts = [f'"{n}": [' + "x" * 10_000 for n in range(300)]
    pd.DataFrame({"text": texts, "embedding": list(rows)}).to_json("a.json", orient=orient)
    run("import db a.json" + (" --id-column none" if orient == "values" else ""))
    assert np.allclose(stored(), rows, atol=1e-6)
    assert attributes() == [{"column1" if orient == "values" else "text": text} for text in texts]


def test_cells_come_back_as_pandas_held_them():
    columns = {
        "lists": ([["it's", 'a "b"'], ["\\ é\x07\n"]], None),
        "arrays": ([np.array(["a", "b c"]), np.array([1.0, np.nan])], [["a", "b c"], [1, None]]),
        "others": ([("a",), {"b"}], [["a"], ["b"]]),
        "objects": ([{"n": np.int64(3), 1: None}, {"ok": np.True_}], [{"n": 3, "1": None}, {"ok": True}]),
    }
    pd.DataFrame({"embedding": [[1], [2]]} | {name: cells for name, (cells, _) in columns.items()}).to_csv(
        "a.csv"
    )
    assert "warning" not in run("import db a.csv").stderr
    for name, (cells, expected) in columns.items():
        assert [row[name] for row in attributes()] == (expected or cells)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array([[7], [2**63 + 1]], "u8"), [7, 2**63 + 1]),
        (np.array([0.1, np.nan], "f2"), [0.1, None]),
        (np.array([0.1, 2], ">f8"), [0.1, 2]),
        (np.array([True, False]), [True, False]),
        (np.array(["é", "007"]), ["é", "007"]),
        (np.array([[1, 0], [0, 1]]), [[1, 0], [0, 1]]),
    ],
)
def test_an_array_of_labels_becomes_a_field(labels, expected, cloud):
    np.save("rows.npy", cloud(2))
    np.save("y.npy", labels)
    run("import db rows.npy --attributes y.npy")
    assert json.dumps([(row or {}).get("label") for row in attributes()]) == json.dumps(expected)


def peak_memory(line):
    """The most anonymous memory that the command held."""
    child = subprocess.Popen(
        [Path(sys.executable).parent / "nnmdb", *line.split()], stdout=subprocess.DEVNULL
    )
    peak = 0
    while child.poll() is None:
        for entry in Path(f"/proc/{child.pid}/status").read_text().splitlines():
            peak = max(peak, int(entry.split()[1]) << 10 if entry.startswith("RssAnon") else 0)
        time.sleep(0.002)
    assert child.returncode == 0
    return peak


def test_a_side_file_stays_within_the_budget(cloud):
    np.save("rows.npy", cloud(250))
    Path("a.jsonl").write_text((json.dumps({"text": "x" * 200_000}) + "\n") * 250)
    assert peak_memory("import db rows.npy --attributes a.jsonl --memory 48M") < 48 << 20


def bytes_read():
    """By this process, and the children that it has waited for."""
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        ((900, 2000), (200, 7)),
        ((900, 2000), (700, 30)),
        ((900, 20, 100), (500, 3, 8)),
        ((900, 2000), (800, 1500)),
    ],
)
def test_each_chunk_of_hdf5_is_read_once(shape, chunks):
    rows = np.random.default_rng(0).integers(0, 256, shape).astype("f4")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("train", data=rows, chunks=chunks, compression="gzip", compression_opts=1)
    np.save("first.npy", rows[:1].reshape(1, -1))
    run("import db first.npy")
    before = bytes_read()
    run("search db --queries a.h5 -k 1 --out ids.npy --out-distances far.npy --memory 64M")
    # Once from the file, and once from a temporary one.
    assert bytes_read() - before < 1.5 * Path("a.h5").stat().st_size + rows.nbytes
    far = np.linalg.norm((rows - rows[0]).reshape(len(rows), -1), axis=1)
    assert np.allclose(np.load("far.npy")[:, 0], far, rtol=1e-5)


def test_a_virtual_dataset_is_read_only_if_its_sources_can_be(cloud):
    rows = cloud(60)
    Path("set").mkdir()
    layout = h5py.VirtualLayout(rows.shape, "f4")
    for part in range(20):
        with h5py.File(f"set/{part}.h5", "w") as file:
            file.create_dataset("x", data=rows[3 * part : 3 * part + 3], compression="gzip")
        layout[3 * part : 3 * part + 3] = h5py.VirtualSource(f"{part}.h5", "x", rows[:3].shape)
    with h5py.File("set/all.h5", "w") as file:
        file.create_virtual_dataset("train", layout)
    run("import db set/all.h5")
    assert np.array_equal(stored(), rows)
    Path("set/7.h5").unlink()
    assert "needs 7.h5: there is no such file" in run("import new set/all.h5", 1).stderr


def test_an_ann_benchmarks_file_gives_the_rows_the_metric_the_queries_and_the_truth(cloud):
    rows, queries = cloud(50), cloud(4, seed=2)
    true = np.argsort(-queries @ (rows / np.linalg.norm(rows, axis=1, keepdims=True)).T)[:, :20]
    # One of the 40 is made wrong, to tell this truth from exact search.
    true[0, 0] = true[0, 19]
    with h5py.File("set.hdf5", "w") as file:
        file.attrs["distance"] = "angular"
        file.create_dataset("train", data=rows.astype(np.float64), compression="gzip")
        file["test"], file["neighbors"] = queries, true.astype(np.int32)
    Path("set.gz").write_bytes(gzip.compress(Path("set.hdf5").read_bytes()))
    run("import db set.gz")
    assert np.array_equal(stored(), rows)

    def recall():
        return json.loads(run("eval db --queries set.hdf5 --format json").stdout)["results"][0]["recall"]

    assert recall() == 39 / 40
    run("delete db 49")
    assert recall() == 1


def test_other_hdf5_files_are_read_or_refused_by_name():
    with h5py.File("a.h5", "w") as file:
        file["bits"] = np.array([[True, False]])
        file["train"], file["size_train"] = [5, 3, 9], [2, 1]
        file["words"] = ["a"]
        file.create_dataset("huge", (10**10, 128), "f4", chunks=(10, 128))
        file["linked"] = h5py.ExternalLink("gone.h5", "x")
        file.create_dataset("group/packed", data=np.zeros((50, 50)), compression="lzf")
        file.create_dataset(
            "whole", data=np.tile(np.arange(256.0), (9000, 1)), chunks=(9000, 256), compression=1
        )
    run("import sets a.h5 --metric jaccard")
    assert run("get sets 0 --format csv").stdout.splitlines()[1] == '0,"[3,5]",'
    run("import db a.h5 --dataset bits --metric hamming")
    assert stored().tolist() == [[1, 0]]
    for dataset, cause in {
        "huge": "claims 10000000000 rows",
        "words": "not an array of numbers",
        "linked": "'linked' cannot be opened",
        "group": "name one of group/packed",
        "group/packed": "needs the filter 'lzf'",
        "whole --memory 48M": "need --memory 52M",
        "x": "name one of bits",
    }.items():
        assert cause in run(f"import new a.h5 --dataset {dataset}", 1).stderr
    Path("cut.h5").write_bytes(Path("a.h5").read_bytes()[:1000])
    assert "cut.h5: the HDF5 file is truncated" in run("import new cut.h5", 1).stderr


def test_they_read_what_is_exported(cloud):
    names = np.array([f'row, "{n}"' for n in range(100)])
    np.save("rows.npy", cloud(100))
    np.save("ids.npy", names)
    run("import db rows.npy --ids ids.npy")
    for line in (
        "graph db -k 3 --out graph.mtx",
        "graph db -k 3 --out edges.csv",
        "export db --out rows.csv",
    ):
        run(line)
    with nnmdb.open("db") as db:
        graph = db.graph(3)
    assert np.allclose(scipy.io.mmread("graph.mtx", spmatrix=False).toarray(), graph.to_csr().toarray())
    assert pd.read_csv("edges.csv").target.tolist() == graph.neighbors.ravel().tolist()
    assert pd.read_csv("rows.csv").id.tolist() == sorted(names)
