import shutil
import sys
from pathlib import Path

import nnmdb


def test_a_wheel_names_the_package_of_a_library_that_is_missing(run, tmp_path):
    package = Path(shutil.copytree(Path(nnmdb.__file__).parent, tmp_path / "nnmdb"))
    for binary in (package / "bin/nnmdb", next(package.glob("_core*.so"))):
        binary.write_bytes(binary.read_bytes().replace(b"liblmdb.so.0", b"liblmdb.so.9"))
    for line in (f"{sys.executable} -c 'import nnmdb'", f"{Path(sys.executable).parent}/nnmdb --version"):
        message = run(line, status=1, PYTHONPATH=str(tmp_path))
        assert "cannot load liblmdb.so.9; on Debian or Ubuntu: sudo apt install liblmdb-dev" in message
