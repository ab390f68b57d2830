"""These tests run against the installed package."""

import os

import numpy as np
import pytest

import nnmdb

# Compiling UMAP would take a minute, and its tests are small.
os.environ["NUMBA_DISABLE_JIT"] = "1"


@pytest.fixture(autouse=True)
def _in_own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def line():
    """Rows 0 to 3 lie on a line at 0, 1, 3 and 7, and have the years 2020 to 2023."""
    with nnmdb.open("line", dimensions=2) as db:
        db.put(range(4), [[0, 5], [1, 5], [3, 5], [7, 5]], [{"year": 2020 + row} for row in range(4)])
        yield db


@pytest.fixture
def cloud():
    """Makes rows of 24 dimensions that lie near a space of 8."""

    def make(rows, seed=1):
        basis = np.random.default_rng(0).normal(size=(8, 24))
        random = np.random.default_rng(seed)
        return (random.normal(size=(rows, 8)) @ basis + random.normal(0, 0.1, (rows, 24))).astype(np.float32)

    return make


@pytest.fixture
def recall():
    """Of `found` rows under l2, against NumPy. Without queries, they are the lists of the first rows."""

    def measure(found, rows, queries=None):
        asked = (rows[: len(found)] if queries is None else queries).astype(np.float64)
        scores = (rows.astype(np.float64) ** 2).sum(axis=1) - 2 * asked @ rows.T
        if queries is None:
            np.fill_diagonal(scores, np.inf)
        true = np.argpartition(scores, found.shape[1], axis=1)[:, : found.shape[1]]
        return (
            np.mean([len(set(ours) & set(theirs)) for ours, theirs in zip(found, true, strict=True)])
            / found.shape[1]
        )

    return measure
