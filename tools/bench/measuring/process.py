"""Measured runs of other programs."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.measuring import launcher

# The exit status of timeout(1) when it has stopped its command.
TIMED_OUT = 124


class CommandError(Exception):
    """A program under test failed. The last line gives the cause, without the command."""

    @property
    def cause(self) -> str:
        return str(self).strip().splitlines()[-1]


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    stdout: str
    stderr: str
    read_bytes: int
    written_bytes: int
    scratch_bytes: int
    """At their peak. Only counted under the paths that are kept out of the page cache."""

    @property
    def traffic(self) -> int:
        return self.read_bytes + self.written_bytes


def run(
    command: Sequence[str],
    *,
    uncached: Iterable[Path] = (),
    environment: Mapping[str, str] | None = None,
    feed: Iterable[bytes] = (),
    most_minutes: float | None = None,
) -> Run:
    """Runs `command` with `feed` on its standard input, keeping `uncached` out of the page cache."""
    with tempfile.TemporaryDirectory() as directory:
        report, stdout, stderr = (Path(directory, name) for name in ("report", "stdout", "stderr"))
        launch = [sys.executable, "-I", "-S", launcher.__file__, str(report), *map(str, uncached), "--"]
        if most_minutes is not None:
            launch += ["timeout", f"{most_minutes}m"]
        variables = {**os.environ, **(environment or {})}
        with (
            stdout.open("wb") as out,
            stderr.open("wb") as err,
            subprocess.Popen(
                [*launch, *command], stdin=subprocess.PIPE, stdout=out, stderr=err, env=variables
            ) as child,
        ):
            assert child.stdin is not None
            # A command that stops reading has failed, and its own message says more.
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.writelines(feed)
        if most_minutes is not None and child.returncode == TIMED_OUT:
            raise CommandError(f"{shlex.join(command)}:\nstopped after {most_minutes:g} minutes")
        if child.returncode != 0:
            raise CommandError(f"{shlex.join(command)}:\nstatus {child.returncode}\n{stderr.read_text()}")
        seconds, peak_bytes, *disk = report.read_text().split()
        return Run(float(seconds), int(peak_bytes), stdout.read_text(), stderr.read_text(), *map(int, disk))
