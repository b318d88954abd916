"""The data sets of Schuld et al. and of Wu et al."""

import gzip
from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn import datasets

MNIST256_SAMPLES = 2766


def mnist(folder, split):
    """`split` is "train" or "t10k"."""

    def contents(name, header):
        with gzip.open(Path(folder, f"{split}-{name}-ubyte.gz")) as file:
            return np.frombuffer(file.read(), np.uint8, offset=header)

    return contents("images-idx3", 16).reshape(-1, 28, 28), contents("labels-idx1", 8)


def three_or_six(folder, split):
    images, labels = mnist(folder, split)
    kept = np.isin(labels, (3, 6))
    return images[kept], labels[kept]


def schuld_set(folder, name):
    match name:
        case "cancer":
            return datasets.load_breast_cancer(return_X_y=True)
        case "wine":
            return datasets.load_wine(return_X_y=True)
        case "sonar":
            table = np.loadtxt(Path(folder, "sonar.all-data"), str, delimiter=",")
            return table[:, :-1].astype(float), table[:, -1]
        case "semeion":
            table = np.loadtxt(Path(folder, "semeion.data"))
            return table[:, :256].reshape(-1, 16, 16), table[:, 256:].argmax(axis=1)
    images, labels = mnist(folder, "train")
    return np.array([deskewed(i) for i in images[:MNIST256_SAMPLES]]), labels[:MNIST256_SAMPLES]


def deskewed(image):
    """Sheared about its centre of mass, so that rows and columns are uncorrelated."""
    weights, places = image.ravel() / image.sum(), np.indices(image.shape).reshape(2, -1)
    spread = np.cov(places, aweights=weights)
    shear = np.array([[1, 0], [spread[0, 1] / spread[0, 0], 1]])
    offset = places @ weights - shear @ ((np.array(image.shape) - 1) / 2)
    return ndimage.affine_transform(image.astype(float), shear, offset, order=1)
