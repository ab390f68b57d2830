import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import nnmdb


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "7"}, 7),
        ({"OMP_NUM_THREADS": "3,2", "OMP_PROC_BIND": "true"}, 3),
        ({"OMP_NUM_THREADS": "4", "OMP_THREAD_LIMIT": "1"}, 1),
    ],
)
def test_the_environment_sets_the_default_but_not_a_number_that_is_named(line, variables, threads):
    script = """
import nnmdb
for options in {}, {"threads": 5}:
    with nnmdb.open("line", memory="1G", **options) as db:
        assert db.search([[0, 5]] * 1000, k=1)[0].tolist() == [[0]] * 1000
        print(db.info().threads)
"""
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables, timeout=60)
    assert output.split() == [b"%d" % threads, b"5"]


def wakings_of_other_threads():
    """By thread, since some may end. Idle ones sleep, so each batch that they help with adds to this."""
    wakings = Counter()
    for task in Path("/proc/self/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):
            status = (task / "status").read_text()
            wakings[int(task.name)] = int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])
    del wakings[os.getpid()]
    return wakings


def test_threadpoolctl_limits_new_and_open_databases_but_not_a_number_that_is_named():
    rows = np.random.default_rng(1).random((2000, 16), np.float32)

    def wakings_in_batches(db):
        before = wakings_of_other_threads()
        for _ in range(40):
            db.search(rows)
            time.sleep(0.005)  # On a busy machine, a helper is slow to fall asleep.
        return (wakings_of_other_threads() - before).total()

    with nnmdb.open("db", dimensions=16) as db:
        db.put(np.arange(len(rows)), rows)
        db.compact()
    with nnmdb.open("db", read_only=True) as db, nnmdb.open("db", read_only=True, threads=2) as named:
        with threadpool_limits(1, "openmp"), nnmdb.open("db") as new:
            assert new.info().threads == 1
        with threadpool_limits(1, "openmp"):
            assert wakings_in_batches(db) < 15 < wakings_in_batches(named)
