import numpy as np
import pytest


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly(quick_compilation):
    """Every test of a model has JAX compile a step."""


@pytest.fixture
def images(random):
    """The first is blank."""
    return random.normal(size=(3, 3, 4)) * np.arange(3)[:, None, None]
