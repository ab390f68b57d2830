"""Starts the nnmdb program that the package holds. It lies outside the package, so NumPy is not loaded."""

import ctypes
import glob
import importlib.util
import os
import re
import sys

# The Debian package that brings each library that the program or the module needs, in any version.
PACKAGES = {
    "libedit": "libedit-dev",
    "libfmt": "libfmt-dev",
    "libgomp": "libgomp1",
    "liblmdb": "liblmdb-dev",
    "libsimdjson": "libsimdjson-dev",
    "libstemmer": "libstemmer-dev",
    "liburing": "liburing-dev",
    "libutf8proc": "libutf8proc-dev",
    "libxxhash": "libxxhash-dev",
    "libz": "zlib1g-dev",
    "libzstd": "libzstd-dev",
}

# The names of the libraries that a binary needs lie near its start.
_HEAD_BYTES = 1 << 17


def missing_libraries(binary: str) -> str:
    """Returns a message that names those that cannot be loaded and their packages, or an empty one."""
    with open(binary, "rb") as file:
        head = file.read(_HEAD_BYTES).decode("latin-1")
    # A library that the wheel carries has a second name, with a hash.
    needed = [
        (name, stem)
        for name, stem in re.findall(r"\0((lib\w+)\.so[.\d]*)(?=\0)", head)
        if f"\0{stem}-" not in head
    ]
    missing = {name: PACKAGES[stem] for name, stem in needed if stem in PACKAGES and not _loads(name)}
    if not missing:
        return ""
    packages = " ".join(missing.values())
    return f"cannot load {', '.join(missing)}; on Debian or Ubuntu: sudo apt install {packages}"


def _loads(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True


def hdf5_of_h5py() -> str:
    """Returns the path of the HDF5 library that h5py's wheel carries, or an empty one."""
    package = importlib.util.find_spec("h5py")
    folders = package.submodule_search_locations if package else None
    paths = (path for folder in folders or () for path in glob.glob(f"{glob.escape(folder)}.libs/libhdf5-*"))
    return next(paths, "")


def main() -> None:
    package = importlib.util.find_spec("nnmdb")
    folders = package.submodule_search_locations if package else None
    programs = [os.path.join(folder, "bin", "nnmdb") for folder in folders or ()]
    program = next(filter(os.path.exists, programs), None)
    if program is None:
        sys.exit("nnmdb: the package has no program; install it again")
    if message := missing_libraries(program):
        sys.exit(f"nnmdb: {message}")
    # The program has this Python convert Parquet.
    os.environ["NNMDB_PYTHON"] = sys.executable
    os.environ.setdefault("NNMDB_HDF5_LIBRARY", hdf5_of_h5py())
    os.execv(program, ["nnmdb", *sys.argv[1:]])
