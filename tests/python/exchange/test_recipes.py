"""Runs every snippet of the pages that are meant to be copied from. A comment at the end is its output."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import faiss
import numpy as np
import pytest

TOP = Path(__file__).parents[3]
SNIPPETS = [
    pytest.param(*found, id=f"{page} {place}")
    for page in ("recipes", "frameworks", "arrow")
    for place, found in enumerate(
        re.findall(r"```(\w*)\n(.*?)```", (TOP / f"docs/{page}.md").read_text(), re.DOTALL)
    )
]


class ChromaCollection:
    """Answers as Chroma 1 does, which is too large to install for this."""

    def __init__(self):
        self.columns = {
            "embeddings": np.eye(2),
            "documents": ["Rotate the keys", "Water the plants"],
            "metadatas": [None, {"year": 2024}],
            "ids": ["a", "b"],
        }

    def count(self):
        return 2

    def get(self, *, limit, include, offset=0):
        asked = {name: self.columns[name][offset : offset + limit] for name in ("ids", *include)}
        return dict.fromkeys(self.columns) | asked


def test_the_commands_of_the_readme_run(run):
    Path("embeddings.csv").write_text("id,x,y,year\n42,1,0,2019\n43,1,1,2020\n")
    lines = re.findall(r"^nnmdb (.*)", (TOP / "README.md").read_text(), re.MULTILINE)
    assert [run(line) for line in lines][-1].split()[3] == "43"


@pytest.fixture
def _other_stores(monkeypatch):
    client = SimpleNamespace(get_collection={"notes": ChromaCollection()}.get)
    monkeypatch.setitem(sys.modules, "chromadb", SimpleNamespace(PersistentClient={"chroma": client}.get))
    index = faiss.IndexFlatL2(3)
    index.add(np.eye(3, dtype=np.float32))
    faiss.write_index(index, "notes.faiss")
    table = 'id,embedding,title,year\n1,"[1,0,0]",Dunes,\n2,"[0.5,0.1,0]",Harbour,2024\n'
    Path("psql").write_text(f"#!/bin/sh\nprintf '{table}'\n")
    Path("psql").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{Path(sys.executable).parent}:{os.environ['PATH']}")


@pytest.mark.allow_hosts(["127.0.0.1"])
@pytest.mark.usefixtures("_other_stores")
@pytest.mark.parametrize(("language", "code"), SNIPPETS)
def test_a_snippet_prints_what_it_says(language, code, capfd, monkeypatch):
    if language == "sh":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
    else:
        # A pool's workers find its functions by the module's name.
        monkeypatch.setitem(sys.modules, "snippet", ModuleType("snippet"))
        exec(code, vars(sys.modules["snippet"]))
    assert capfd.readouterr().out.endswith(code.rpartition("  # ")[2])
