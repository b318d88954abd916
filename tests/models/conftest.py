import jax
import numpy as np
import pytest


@pytest.fixture(autouse=True, scope="package")
def quick_compilation():
    """These tests compile many steps and run each a few times."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def doubles():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def blobs():
    """Three classes with text labels, in six features of very different scales."""
    random = np.random.default_rng(1)
    classes = np.arange(90) % 3
    X = 3 * random.normal(size=(3, 6))[classes] + random.normal(size=(90, 6))
    return X * [1, 10, 100, 0.1, 1, 1] + 5, np.array(["ant", "bee", "cat"])[classes]
