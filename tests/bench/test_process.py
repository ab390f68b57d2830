import os
import sys
import tempfile
from pathlib import Path

import pytest

from bench.measuring import launcher, process

MIB = 1 << 20


def test_peak_memory_is_the_commands_own():
    ballast = b"x" * (200 * MIB)
    assert process.run(["true"]).peak_bytes < 16 * MIB < len(ballast)
    assert 60 * MIB < process.run([sys.executable, "-c", f"b'x' * {60 * MIB}"]).peak_bytes < 100 * MIB


def test_the_feed_reaches_standard_input():
    assert process.run(["wc", "-c"], feed=[b"x" * MIB, b"yz"]).stdout.strip() == str(MIB + 2)


def test_a_command_that_fails_without_reading_reports_its_own_message():
    with pytest.raises(process.CommandError, match="status 3\nno room"):
        process.run(["sh", "-c", "echo no room >&2; exit 3"], feed=[b"x" * MIB] * 4)


@pytest.mark.parametrize(
    ("script", "most_minutes", "cause"),
    [
        ("kill -KILL $$", None, "status 137"),
        ("echo trying >&2; echo no room >&2; exit 3", 10, "no room"),
        ("exec sleep 600", 0.001, "stopped after 0.001 minutes"),
        ("exit 124", None, "status 124"),
    ],
)
def test_the_cause_of_a_failure_leaves_out_the_command(script, most_minutes, cause):
    with pytest.raises(process.CommandError) as failure:
        process.run(["sh", "-c", script], most_minutes=most_minutes)
    assert failure.value.cause == cause
    assert script in str(failure.value)


def test_cached_pages_are_dropped_while_the_command_runs():
    script = """
import resource, sys, time
for _ in range(3):
    open(sys.argv[1], "rb").read()
    time.sleep(0.3)
print(resource.getrusage(resource.RUSAGE_SELF).ru_inblock * 512)
"""
    # The usual temporary directory may be a tmpfs, which is nothing but page cache.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory:
        file = Path(directory, "data")
        file.write_bytes(os.urandom(4 * MIB))
        run = process.run([sys.executable, "-c", script, str(file)], uncached=[Path(directory)])
    assert int(run.stdout) >= 2 * 4 * MIB


def test_spill_files_without_a_name_are_found(tmp_path):
    with tempfile.TemporaryFile(dir=tmp_path) as spill:
        found = launcher.unlinked_files(os.getpid(), [str(tmp_path.resolve())])
        assert found == [f"/proc/{os.getpid()}/fd/{spill.fileno()}"]


def test_traffic_and_the_peak_of_nameless_files_are_counted():
    script = """
import os, sys, tempfile, time
with tempfile.TemporaryFile(dir=sys.argv[1]) as spill, open(sys.argv[1] + "/1.segment", "wb") as replaced:
    os.remove(replaced.name)
    for file in (spill, replaced):
        file.write(os.urandom(4 << 20))
        os.fsync(file.fileno())
    time.sleep(0.3)
    os.pread(spill.fileno(), 4 << 20, 0)
"""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory:
        run = process.run([sys.executable, "-c", script, directory], uncached=[Path(directory)])
    assert run.scratch_bytes == pytest.approx(4 * MIB, rel=0.1)
    assert run.written_bytes >= 8 * MIB
    assert run.read_bytes >= 4 * MIB
