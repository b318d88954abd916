"""The data sets of Schuld et al. and of Wu et al."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn import datasets

from tests.models.variational.references import mnist

MNIST256_SAMPLES = 2766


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
