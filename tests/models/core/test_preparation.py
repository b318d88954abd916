"""Reducing a sample to a few features."""

import numpy as np
import pytest

from rbsc.models.core.preparation import fit_reduction, reduced_shape


def test_images_are_averaged_over_cells_and_channels():
    images = np.random.default_rng(0).uniform(size=(5, 6, 4, 3))
    rows = images.reshape(5, -1)
    found = fit_reduction(rows, (6, 4, 3), (2, 2), "none")(rows)
    assert np.allclose(found, images.reshape(5, 2, 3, 2, 2, 3).mean(axis=(2, 4, 5)).reshape(5, 4))
    scaled = fit_reduction(rows, (6, 4, 3), (4, 3), "auto")(rows)
    assert np.allclose(scaled.mean(axis=0), 0)
    assert np.mean(scaled**2) == pytest.approx(1)
    assert reduced_shape(16, (28, 28, 3)) == (4, 4)
    assert reduced_shape(8, (10, 20)) == (2, 4)
    assert reduced_shape(16, (30,)) == (16,)
