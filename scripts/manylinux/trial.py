"""Uses the installed wheel within a bare root: trial.py GLIBC [EMULATOR]."""

import importlib.metadata
import os
import pty
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nnmdb_command

GLIBC, *EMULATOR = sys.argv[1:]
PACKAGE = importlib.metadata.distribution("nnmdb")
# An emulated process cannot start another but through the emulator, so the command's own exec is left out.
COMMAND = [*EMULATOR, str(PACKAGE.locate_file("nnmdb/bin/nnmdb"))] if EMULATOR else ["nnmdb"]

BESIDE_SCIKIT_LEARN = """
import numpy as np, threadpoolctl
from sklearn.cluster import KMeans

rows = np.random.default_rng(1).random((3000, 16), np.float32)
with nnmdb.open(path, dimensions=16, threads=2) as db:
    for _ in range(2):
        centres = KMeans(8, n_init=1, random_state=1).fit(rows).cluster_centers_
        db.put(range(len(rows)), rows)
        db.compact()
        nearest = ((centres[:, None] - rows) ** 2).sum(axis=2).argmin(axis=1)
        assert db.search(centres, k=1, ef=200)[0][:, 0].tolist() == nearest.tolist()
files = [pool["filepath"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "openmp"]
assert sorted(file.split("/")[-2] for file in files) == ["nnmdb.libs", "scikit_learn.libs"], files
"""


def python(code: str) -> None:
    subprocess.run([*EMULATOR, sys.executable, "-c", code], check=True)


def nnmdb(*words: str) -> str:
    return subprocess.check_output([*COMMAND, *words], text=True)


def the_root_has_the_oldest_glibc() -> None:
    assert os.confstr("CS_GNU_LIBC_VERSION") == f"glibc {GLIBC}"


def the_readmes_example_runs() -> None:
    python(re.findall(r"```python\n(.*?)```", Path("/README.md").read_text(), re.DOTALL)[0])


def it_works_beside_scikit_learns_openmp_whichever_is_loaded_first() -> None:
    python(f"import nnmdb, sklearn; path = 'first'{BESIDE_SCIKIT_LEARN}")
    python(f"import sklearn, nnmdb; path = 'second'{BESIDE_SCIKIT_LEARN}")


def the_command_imports_csv() -> None:
    Path("towns.csv").write_text('id,vector,name\n1,"[0,0]",Nice\n2,"[3,4]",Orléans\n', encoding="utf-8")
    nnmdb("import", "towns", "towns.csv")
    assert "Orléans" in nnmdb("get", "towns", "2")
    python("import nnmdb; assert nnmdb.open('towns').search([0, 0])[1].tolist() == [0, 5]")


def the_command_reads_hdf5_through_h5py() -> None:
    python("import h5py; h5py.File('a.h5', 'w').create_dataset('x', data=[[1.5, 2], [3, 4]], compression=4)")
    if EMULATOR:
        os.environ["NNMDB_HDF5_LIBRARY"] = nnmdb_command.hdf5_of_h5py()
    nnmdb("import", "arrays", "a.h5")
    assert "1.5" in nnmdb("get", "arrays", "0")


def the_shell_completes_a_word_with_and_without_terminfo() -> None:
    for has_terminfo in (False, True):
        if has_terminfo:
            os.makedirs("/usr/share/terminfo/x")
            shutil.copy(next(Path(sys.prefix).glob("share/terminfo/*/xterm")), "/usr/share/terminfo/x")
        child, terminal = pty.fork()
        if child == 0:
            os.execvpe(COMMAND[0], [*COMMAND, "towns"], os.environ | {"TERM": "xterm"})
        screen = b""
        for awaited, keys in ((b"> ", b"ge\t1\r"), (b"Nice", b"quit\r")):
            while awaited not in screen:
                screen += os.read(terminal, 4096)
            os.write(terminal, keys)
        assert os.waitpid(child, 0)[1] == 0
        assert (b"dumb terminal" in screen) != has_terminfo, screen


def the_notices_are_there() -> None:
    notices = {file.name: file.read_text() for file in PACKAGE.files or () if "licenses" in file.parts}
    assert "OpenLDAP" in notices["liblmdb"]
    assert "GCC RUNTIME LIBRARY EXCEPTION" in notices["gcc"]
    assert {"GPL-3", "Apache-2.0", "nanobind", "libedit"} < set(notices)


for trial in (
    the_root_has_the_oldest_glibc,
    the_readmes_example_runs,
    it_works_beside_scikit_learns_openmp_whichever_is_loaded_first,
    the_command_imports_csv,
    the_command_reads_hdf5_through_h5py,
    the_shell_completes_a_word_with_and_without_terminfo,
    the_notices_are_there,
):
    trial()
    print("ok:", trial.__name__.replace("_", " "), flush=True)
