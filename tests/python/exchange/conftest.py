import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import nnmdb

os.environ["LANGSMITH_TRACING"] = os.environ["LANGCHAIN_TRACING_V2"] = "false"


@pytest.fixture
def run():
    """The command that pip has installed."""

    def run(line, status=0, **options):
        command = [Path(sys.executable).parent / "nnmdb", *shlex.split(line)]
        done = subprocess.run(command, capture_output=True, check=False, **options)
        assert done.returncode == status, done.stderr.decode()
        return done.stdout.decode() + done.stderr.decode()

    return run


@pytest.fixture
def stored():
    def stored(path="db"):
        with nnmdb.open(path) as db:
            return [(row.id, row.vector.tolist(), row.attributes) for row in db]

    return stored


@pytest.fixture
def awkward():
    """Attributes that a table cannot hold as they are."""
    return [
        {
            "n": 2**62 + 1,
            "share": 0.1,
            "text": "2024-05-01",
            "mixed": 7,
            "id": "own",
            "Vector": [1, None],
            "by": {"name": '=1+1 "\\\n\0é😀', "at": [{"x": 1}, {}], "odd": [1, "one"]},
            "unset": None,
            "huge": 2**64 - 1,
            "long": 10**30 + 1,
        },
        {"n": None, "share": 2.5, "text": "", "mixed": "7", "by": {"at": []}, "unset": None, "empty": {}},
        {"n": -3, "flag": False, "mixed": {"a": [None]}, "unset": None, "attributes.id": "null"},
    ]
