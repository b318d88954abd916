import os

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from rbsc.garbage import collect_rarely_until_exit

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    collect_rarely_until_exit()
    # The workers inherit these. Each has a core, and further threads would only take turns on it.
    if config.getoption("numprocesses", None):
        for library in ("OMP", "OPENBLAS", "RAYON"):
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.fixture(scope="module")
def quick_compilation():
    """For tests that have JAX compile many steps, and run each a few times."""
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


@pytest.fixture(scope="session")
def clusters():
    """Three classes with text labels, in four features of very different scales."""
    classes = np.arange(96) % 3
    centres = np.array([[3, -3, 3, 0], [-3, 3, 3, 0], [0, -3, -3, 3]])
    X = centres[classes] + np.random.default_rng(1).normal(size=(96, 4))
    return X * [1, 10, 100, 0.1] + 5, np.array(["ant", "bee", "cat"])[classes]
