"""Draws the duplicates, outliers and doubtful labels that nnmdb finds in Fashion-MNIST.

apt install dataset-fashion-mnist
pip install matplotlib
python examples/fashion_cleaning.py cleaning.png
"""

import gzip
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import nnmdb

DATA = Path("/usr/share/datasets/fashion-mnist")
CLASSES = ["T-shirt", "trouser", "pullover", "dress", "coat", "sandal", "shirt", "sneaker", "bag", "boot"]
SHOWN = 12


def read(name: str, header_bytes: int) -> NDArray[np.uint8]:
    return np.frombuffer(gzip.decompress((DATA / name).read_bytes()), np.uint8, offset=header_bytes)


def main(picture: str) -> None:
    images = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    labels = [{"label": CLASSES[label]} for label in read("train-labels-idx1-ubyte.gz", 8)]
    with tempfile.TemporaryDirectory() as folder, nnmdb.open(folder, dimensions=784, type="u8") as db:
        db.put(range(len(images)), images, labels)
        copies = [row for row in db.duplicates(db.nearest_distances().suggested_radius) if not row["keep"]]
        strips = {
            "Duplicates, and how far each is from the row above, which is kept": [
                [(row["original"], "") for row in copies],
                [(row["id"], f"{row['distance']:.0f}") for row in copies],
            ],
            "Outliers, and their mean distance to their neighbours": [
                [(row["id"], f"{row['score']:.0f}") for row in db.outliers(SHOWN)]
            ],
            "Doubtful labels, and what the neighbours suggest": [
                [(row["id"], f"{row['label']}\n→ {row['suggested']}") for row in db.mislabels("label", SHOWN)]
            ],
        }

    figure = plt.figure(figsize=(10, 5.2), layout="constrained")
    panels = figure.subfigures(len(strips), height_ratios=[2.1, 1.3, 1.45])
    for panel, (title, lines) in zip(panels, strips.items(), strict=True):
        panel.suptitle(title, x=0.005, ha="left", fontsize=11)
        for places, line in zip(panel.subplots(len(lines), SHOWN, squeeze=False), lines, strict=True):
            for axes, (row, caption) in zip(places, line[:SHOWN], strict=True):
                axes.imshow(images[row].reshape(28, 28), cmap="gray_r")
                axes.set(xticks=[], yticks=[], frame_on=False)
                axes.set_xlabel(caption, fontsize=9)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "cleaning.png")
