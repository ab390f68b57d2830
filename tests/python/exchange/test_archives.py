""".npz, .safetensors and zstd, as their own libraries write them."""

import json
import zipfile
from pathlib import Path

import ml_dtypes
import numpy as np
import pyarrow as pa
import pytest
import safetensors.numpy

ROWS = np.array([[1.5, -2], [0.25, 8], [3, 4]], np.float32)


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_npz_is_a_table_of_its_arrays(run, stored, save):
    arrays = {"ids": ["b", "é", "a"], "mask": np.ones((3, 5), int), "y": [1, 0, 1], "model": "small"}
    save("a.npz", x=np.asfortranarray(ROWS), notes=np.array([{}] * 3), **arrays)
    said = run("import db a.npz")
    assert "a.npz: ids from 'ids'; vectors from 'x'; attributes from 'y'" in said
    assert "'notes' is left out" in said
    assert stored() == [("a", [3, 4], {"y": 1}), ("b", [1.5, -2], {"y": 1}), ("é", [0.25, 8], {"y": 0})]


def test_flags_choose_among_arrays(run, stored):
    np.savez("a.npz", x_train=ROWS, y_train=[7, 8, 9], x_test=ROWS[:2], y_test=[5, 6])
    assert "could be 'x_train' or 'x_test'; say which with --dataset" in run("import db a.npz", 1)
    wrong = run("import db a.npz --dataset x_test --id-column y_train", 1)
    assert "'y_train' has 3 rows, but the other arrays have 2" in wrong
    run("import db - --vector-column x_test --id-column y_test", input=zstd(Path("a.npz").read_bytes()))
    assert stored() == [(5, [1.5, -2], {}), (6, [0.25, 8], {})]


def test_archives_give_queries_their_truth_and_side_files(run, stored, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 0)
    np.savez("set.npz", train=ROWS, test=ROWS[::-1], neighbors=[[12, 11], [11, 12], [10, 12]])
    np.savez("ids.npz", [10, 11, 12])
    np.savez("details.npz", even=[True, False, True])
    run("import db set.npz --ids ids.npz --attributes details.npz")
    assert stored()[1] == (11, [0.25, 8], {"even": False})
    measured = run("eval db --queries set.npz --truth set.npz -k 1 --repeat 1 --format json")
    assert json.loads(measured.splitlines()[0])["results"][0]["recall"] == 1


def test_ids_that_cannot_be_read_are_not_replaced_by_numbers(run):
    np.savez("a.npz", embeddings=ROWS, doc_ids=np.array(["a", "b", "c"], object))
    assert "'doc_ids': an array of Python objects cannot be read" in run("import db a.npz", 1)


@pytest.mark.parametrize("kind", [np.float16, ml_dtypes.bfloat16, np.float64])
def test_safetensors_of_any_float_are_read(run, stored, kind):
    tensors = {"embeddings": ROWS.astype(kind), "id": np.array([4, 5, 6]), "p": np.full(3, 0.1, kind)}
    safetensors.numpy.save_file(tensors, "tensors", metadata={"format": "pt"})
    run("import db tensors")
    assert stored() == [(id, row, {"p": 0.1}) for id, row in zip((4, 5, 6), ROWS.tolist(), strict=True)]


def test_zstd_of_several_frames_is_read_by_the_name_before_its_suffix(run, stored):
    Path("a.fbin.zst").write_bytes(zstd(np.uint32([3, 2]).tobytes()) + zstd(b"") + zstd(ROWS.tobytes()))
    run("import db a.fbin.zst")
    assert [vector for _, vector, _ in stored()] == ROWS.tolist()
