import shutil
import sys
from pathlib import Path

import h5py

import nnmdb


def test_a_wheel_names_the_package_of_a_library_that_is_missing(run, tmp_path):
    package = Path(shutil.copytree(Path(nnmdb.__file__).parent, tmp_path / "nnmdb"))
    for binary in (package / "bin/nnmdb", next(package.glob("_core*.so"))):
        binary.write_bytes(binary.read_bytes().replace(b"liblmdb.so.0", b"liblmdb.so.9"))
    for line in (f"{sys.executable} -c 'import nnmdb'", f"{Path(sys.executable).parent}/nnmdb --version"):
        message = run(line, status=1, PYTHONPATH=str(tmp_path))
        assert "cannot load liblmdb.so.9; on Debian or Ubuntu: sudo apt install liblmdb-dev" in message


def test_the_command_takes_h5pys_library_where_the_system_has_no_hdf5(run, tmp_path):
    program = Path(shutil.copytree(Path(nnmdb.__file__).parent, tmp_path / "nnmdb")) / "bin/nnmdb"
    program.write_bytes(
        program.read_bytes().replace(b"libhdf5_", b"libnone_").replace(b"libhdf5.", b"libnone.")
    )
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        file.create_dataset("rows", data=[[1.5, 2]], compression="gzip")
    assert "install libhdf5-dev" in run(f"{program} import db rows.h5", status=1)
    command = f"{Path(sys.executable).parent}/nnmdb"
    assert "1.5" in run(f"{command} import db rows.h5 && {command} get db 0", PYTHONPATH=str(tmp_path))
