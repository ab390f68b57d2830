"""Fashion-MNIST, from Debian's dataset-fashion-mnist."""

import gzip
import struct
from pathlib import Path

import numpy as np

from bench.data.rows import Ids, Vectors

DIRECTORY = Path("/usr/share/datasets/fashion-mnist")


def load() -> tuple[Vectors, Vectors]:
    """The training images as rows, and the test images as held-out queries."""
    return _read_images("train-images-idx3-ubyte.gz"), _read_images("t10k-images-idx3-ubyte.gz")


def labels() -> Ids:
    """The classes of the rows."""
    content = gzip.decompress((DIRECTORY / "train-labels-idx1-ubyte.gz").read_bytes())
    return np.frombuffer(content, np.uint8, offset=struct.calcsize(">2I")).astype(np.int64)


def _read_images(name: str) -> Vectors:
    content = gzip.decompress((DIRECTORY / name).read_bytes())
    header = struct.Struct(">4I")
    _, count, height, width = header.unpack_from(content)
    pixels = np.frombuffer(content, np.uint8, offset=header.size)
    return pixels.reshape(count, height * width).astype(np.float32)
