"""The nnmdb command on files from NumPy, pandas and h5py, and their readers on its files."""

import gzip
import json
import subprocess
import sys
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
    "numpy.txt": lambda rows, name: np.savetxt(name, rows, header="made by a model"),
    "fortran.npy": lambda rows, name: np.save(name, np.asfortranarray(rows.astype(">f8"))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_import_reads_what_they_write(name, cloud):
    rows = cloud(30)
    WRITERS[name](rows, name)
    run(f"import db {name}")
    assert np.allclose(stored(), rows, atol=1e-6)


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
    run("import sets a.h5 --metric jaccard")
    assert run("get sets 0 --format csv").stdout.splitlines()[1] == '0,"[3,5]",'
    run("import db a.h5 --dataset bits --metric hamming")
    assert stored().tolist() == [[1, 0]]
    for dataset, cause in {
        "huge": "claims 10000000000 rows",
        "words": "not an array of numbers",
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
