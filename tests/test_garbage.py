import gc

import pytest

import rbsc
from tests.common import program


@pytest.fixture(params=[(700, 10, 10), (0, 10, 10), (10**7, 3, 4)])
def thresholds(request):
    before = gc.get_threshold()
    gc.set_threshold(*request.param)
    yield request.param
    gc.set_threshold(*before)


def test_compiling_collects_rarely_and_then_leaves_the_collector_as_it_was(thresholds):
    seen = set()
    layer = program("qubits 4|load x 0:4|pyramid w 0:4|read probabilities 0:4")
    rbsc.compile(layer, "lima", progress=lambda *_: seen.add(gc.get_threshold()[0]))
    assert max(seen) == (thresholds[0] and max(thresholds[0], 500_000))
    with pytest.raises(rbsc.RbscError, match="needs 6 qubits"):
        rbsc.compile(program("qubits 6|load x 0:6|read probabilities 0:6"), "lima")
    assert gc.get_threshold() == thresholds
