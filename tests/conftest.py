import gc
import os
from pathlib import Path
from unittest.mock import patch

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


# `pytest -m quick`: something of every layer, in under a minute.
QUICK = """
    ir synthesis files data pictures test_interface.py test_garbage.py api/test_verify.py
    compiler/test_passes.py compiler/test_identities.py compiler/test_routing.py
    compiler/test_regressions.py compiler/test_timing.py compiler/test_one_pipeline.py
    simulation/ideal/test_executor.py measurement/test_corrections.py measurement/test_schemes.py
    runtime/test_calibrations.py hybrid/cutting/test_compiling.py interop/test_files.py
    interop/test_exports.py models/test_own_model.py models/core/test_storage.py
""".split()  # noqa: SIM905


def is_quick(path):
    return any(path.is_relative_to(Path(__file__).parent / name) for name in QUICK)


def pytest_ignore_collect(collection_path, config):
    # Importing the other files would take a quarter of that minute.
    is_tests = collection_path.match("test_*.py")
    return (
        config.option.markexpr == "quick" and is_tests and not is_quick(collection_path)
    ) or None


def pytest_itemcollected(item):
    if is_quick(item.path):
        item.add_marker("quick")


def pytest_configure(config):
    collect_rarely_until_exit()
    # XLA's older code generator takes a third less time. A flag that it has dropped is fatal.
    if jax.__version_info__ < (0, 11):
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
    # The workers inherit these. Each has a core, and further threads would only take turns on it.
    if config.getoption("numprocesses", None):
        for library in ("OMP", "OPENBLAS", "RAYON"):
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def pytest_sessionfinish():
    # Pytest would search all that the tests have left for garbage, five times over.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """No test cuts the power."""
    with patch("os.fsync", lambda _: None):
        yield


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
