"""These tests take the libraries from build/, which scripts/check has made."""

import os
import subprocess

import pytest


@pytest.fixture
def run(tmp_path):
    """Runs a line of the shell in an empty directory, and returns its output."""

    def run_line(line, status=0, **variables):
        done = subprocess.run(
            line,
            shell=True,
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout if status == 0 else done.stderr

    return run_line
