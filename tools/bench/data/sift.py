"""About a million SIFT descriptors, from the pictures in three Debian wallpaper packages."""

import logging
import re
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bench.data.rows import Vectors

PACKAGES = ("plasma-workspace-wallpapers", "mate-backgrounds", "lomiri-wallpapers-16.04")
CONTRAST_THRESHOLD = 0.01
MOST_PER_PICTURE = 60_000
HELD_OUT = 12_000

# Files whose paths give the same match are sizes, crops or tints of one picture.
_FAMILY = re.compile(r"wallpapers/[^/]+|Elephants|Ubuntu-Mate|Stripes")


def load() -> tuple[Vectors, Vectors]:
    """Rows in picture order, and queries taken out of them at random."""
    listing = subprocess.run(["dpkg", "--listfiles", *PACKAGES], check=True, capture_output=True, text=True)
    pictures = distinct_pictures(Path(line) for line in listing.stdout.splitlines())
    descriptors = np.concatenate([_describe(picture) for picture in pictures])
    held_out = np.random.default_rng(0).choice(len(descriptors), HELD_OUT, replace=False)
    return np.delete(descriptors, held_out, axis=0), descriptors[held_out]


def distinct_pictures(files: Iterable[Path]) -> list[Path]:
    """The largest file of each picture. Its other copies would fill the set with near duplicates."""
    families: dict[str, list[Path]] = {}
    for file in sorted(files):
        if file.suffix in (".jpg", ".png") and not file.is_symlink():
            family = _FAMILY.search(str(file))
            families.setdefault(family.group() if family else str(file), []).append(file)
    return [max(copies, key=lambda file: file.stat().st_size) for copies in families.values()]


def _describe(picture: Path) -> Vectors:
    import cv2  # noqa: PLC0415 - large, and needed only until the set is cached

    detector = cv2.SIFT.create(nfeatures=MOST_PER_PICTURE, contrastThreshold=CONTRAST_THRESHOLD)
    _, found = detector.detectAndCompute(cv2.imread(str(picture), cv2.IMREAD_GRAYSCALE), None)
    descriptors = np.empty((0, 128), np.float32) if found is None else np.asarray(found, np.float32)
    logging.info("%s: %d descriptors", picture, len(descriptors))
    return descriptors[:MOST_PER_PICTURE]
