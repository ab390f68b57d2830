import fcntl
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

import nnmdb


def run(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("timeout", [0, 0.01, timedelta(milliseconds=10)])
def test_a_timeout_names_the_holder(line, timeout):
    turn = os.open("line", os.O_RDONLY)
    fcntl.flock(turn, fcntl.LOCK_EX)
    with nnmdb.open("line", timeout=timeout) as hasty:
        with pytest.raises(TimeoutError, match=str(os.getpid())) as raised:
            hasty.put(9, [1, 1])
        os.close(turn)
        hasty.put(10, [1, 1])
    assert isinstance(raised.value, nnmdb.TimedOutError)
    assert len(line) == 5


@pytest.mark.parametrize(
    ("timeout", "error"), [(-1, ValueError), (float("nan"), ValueError), ("5", TypeError)]
)
def test_a_timeout_that_is_no_time_is_refused(timeout, error):
    with pytest.raises(error, match="timeout"):
        nnmdb.open("db", dimensions=2, timeout=timeout)
    assert not Path("db").exists()


def test_a_restore_shows_in_an_open_handle(line):
    line.backup("copy")
    line.delete([0, 1])
    phases = set()
    nnmdb.restore("copy", "line", progress=lambda phase, *_: phases.add(phase))
    assert len(line) == 4
    assert "publishing" in phases
    with pytest.raises(nnmdb.CorruptError, match="open the database again"):
        line.delete([0])


def test_preloaded_handles_serve_in_forked_workers():
    run("""
import os, nnmdb
db = nnmdb.open("db", dimensions=2, reopen_after_fork=True)
db.put(0, [0, 0])
for worker in (1, 2, 3):
    if os.fork() == 0:
        db.put(worker, [worker, 0])
        db.wait_for_compaction()
        raise SystemExit(int(db.search([worker, 0], k=1)[0][0] != worker))
assert [os.wait()[1] for _ in range(3)] == [0, 0, 0]
assert len(db) == 4
""")


def test_200_databases_share_their_threads_and_give_their_memory_back():
    run("""
import resource, time, nnmdb, numpy as np
def figure(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name))
resource.setrlimit(resource.RLIMIT_NOFILE, (512, 512))
threads, before = figure("Threads"), figure("RssAnon")
for _ in range(2):
    handles = [nnmdb.open(str(number), dimensions=32, durability="relaxed") for number in range(200)]
    for db in handles:
        db.put(1, np.ones(32))
        db.search(np.ones(32))
    time.sleep(0.1)
    assert figure("Threads") - threads <= 7
    assert figure("RssAnon") - before < 60 * 1024
    for db in handles:
        db.close()
    assert figure("RssAnon") - before < 15 * 1024
""")


@pytest.mark.parametrize("call", ["db.search(np.ones((1000, 24)), radius=1e9)", "list(db.scan_graph(300))"])
def test_ctrl_c_stops_the_helper_threads(cloud, call):
    with nnmdb.open("db", dimensions=24) as db:
        db.put(range(20_000), cloud(20_000))
    # Processor time, since the machine may be busy.
    spent = run(f"""
import os, signal, threading, time, nnmdb, numpy as np
signal.signal(signal.SIGINT, signal.default_int_handler)
db = nnmdb.open("db", threads=2, read_only=True)
def interrupt():
    global sent
    sent = time.process_time()
    os.kill(os.getpid(), signal.SIGINT)
threading.Timer(0.3, interrupt).start()
try:
    {call}
except KeyboardInterrupt:
    time.sleep(0.5)
    print(time.process_time() - sent)
""")
    assert float(spent) < 2 * 0.2
