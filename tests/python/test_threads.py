import gc
import signal
import subprocess
import sys
import threading
import tracemalloc
import weakref

import numpy as np
import pytest

import nnmdb


def test_float32_in_c_order_is_not_copied():
    rows = np.ones((200, 4096), np.float32)
    with nnmdb.open("db", dimensions=4096) as db:
        tracemalloc.start()
        with db.begin_import() as load:
            load.add(np.arange(200), rows)
            load.abandon()
        db.search(rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < rows.nbytes / 10


def test_a_call_that_waits_has_released_the_gil(line):
    with line.begin_import() as load:
        load.add(load.first_free_id(), [0, 0])
        # The put waits within the library for the turn that this thread has.
        writer = threading.Thread(target=line.put, args=(9, [9, 9]))
        writer.start()
        writer.join(0.3)
        assert writer.is_alive()
    writer.join()
    assert line.get(4).vector.tolist() == [0, 0]
    assert line.get(9).vector.tolist() == [9, 9]


def test_ctrl_c_cancels_a_build_and_leaves_the_handle_usable(line):
    # A background job starts with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rows = np.random.default_rng(1).random((500_000, 2), np.float32)
    with nnmdb.open("line") as db, db.begin_import() as load:
        load.add(np.arange(len(rows)), rows)
        threading.Timer(0.1, signal.raise_signal, (signal.SIGINT,)).start()
        with pytest.raises(KeyboardInterrupt):
            load.commit()
        db.put(4, [0, 0])
    assert len(line) == 5


def test_only_a_callback_that_names_the_share_of_the_job_gets_it(cloud):
    shares, calls = [], []
    with nnmdb.open("db", dimensions=24, progress=lambda *_, job_share: shares.append(job_share)) as db:
        with db.begin_import() as load:
            load.add(range(2000), cloud(2000))
        assert shares == sorted(shares)
        assert (shares[0], shares[-1]) == (0, 1)
        db.verify()
        assert shares[-1] is None
    with nnmdb.open("db", progress=lambda a, b, c, own="own": calls.append(own)) as db:
        db.verify()
    assert set(calls) == {"own"}


def test_an_exception_from_the_progress_callback_cancels_the_work(line):
    def refuse(phase, done, total):
        raise TimeoutError(phase)

    with nnmdb.open("line", progress=refuse) as db, pytest.raises(TimeoutError):
        db.compact()
    assert line.info().buffer_rows == 4


def test_closing_during_a_search_lets_that_end(line):
    def close_meanwhile(id):
        closer = threading.Thread(target=line.close)
        closer.start()
        closer.join()
        return True

    assert line.search([0, 5], accept=close_meanwhile)[0].tolist() == [0, 1, 2, 3]
    assert line.closed


@pytest.mark.parametrize("option", ["", "accept=lambda id: time.sleep(0.001) or True"])
def test_python_exits_while_a_daemon_thread_searches(line, option):
    script = f"""
import threading, time, nnmdb
db = nnmdb.open("line")
def search():
    while True:
        db.search([[0, 0]] * 20, {option})
threading.Thread(target=search, daemon=True).start()
time.sleep(0.1)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_a_progress_callback_does_not_keep_its_database_alive(line):
    def open_in_a_cycle():
        db = nnmdb.open("line", progress=lambda *_: db)
        return weakref.ref(db)

    opened = open_in_a_cycle()
    gc.collect()
    assert opened() is None
