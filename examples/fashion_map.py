"""Draws the map of Fashion-MNIST with UMAP, from the k-NN graph that the database has stored.

apt install dataset-fashion-mnist
pip install umap-learn matplotlib
python examples/fashion_map.py map.png
"""

import gzip
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import umap
from numpy.typing import NDArray

import nnmdb

DATA = Path("/usr/share/datasets/fashion-mnist")
CLASSES = [
    "T-shirt",
    "Trouser",
    "Pullover",
    "Dress",
    "Coat",
    "Sandal",
    "Shirt",
    "Sneaker",
    "Bag",
    "Ankle boot",
]


def read(name: str, header_bytes: int) -> NDArray[np.uint8]:
    return np.frombuffer(gzip.decompress((DATA / name).read_bytes()), np.uint8, offset=header_bytes)


def main(picture: str) -> None:
    images = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    labels = read("train-labels-idx1-ubyte.gz", 8)
    with nnmdb.open("fashion.nnmdb", dimensions=784, type="u8") as db:
        if len(db) == 0:
            db.put(range(len(images)), images)
        graph = db.graph(k=14)

    places = umap.UMAP(n_neighbors=15, precomputed_knn=graph.to_umap()).fit_transform(images)

    figure, axes = plt.subplots(figsize=(8, 6), layout="constrained")
    axes.scatter(*places.T, c=labels, cmap="tab10", s=0.5, linewidths=0)
    for label, name in enumerate(CLASSES):
        middle = np.median(places[labels == label], axis=0)
        axes.annotate(name, middle, ha="center", bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0})
    axes.set_axis_off()
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "map.png")
