import jax
import numpy as np
import pytest


@pytest.fixture(autouse=True, scope="package")
def quick_compilation():
    """These tests compile many steps and run each a few times."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="session")
def clusters():
    """Three classes with text labels, in four features of very different scales."""
    classes = np.arange(96) % 3
    centres = np.array([[3, -3, 3, 0], [-3, 3, 3, 0], [0, -3, -3, 3]])
    X = centres[classes] + np.random.default_rng(1).normal(size=(96, 4))
    return X * [1, 10, 100, 0.1] + 5, np.array(["ant", "bee", "cat"])[classes]
