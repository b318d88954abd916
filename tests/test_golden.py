"""Small programs whose exact values pin the signs and the order of the angles."""

import json

import numpy as np
import pytest
from qiskit_aer.primitives import SamplerV2

import rbsc
from tests.common import DATA, compiled

CASES = pytest.mark.parametrize(
    "case", json.loads((DATA / "golden.json").read_text()), ids=lambda case: case["name"]
)


@CASES
def test_execute(case):
    found = rbsc.execute(rbsc.parse(case["program"]), case["inputs"])
    np.testing.assert_allclose(found, case["value"], atol=1e-11)


@CASES
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_compiled_circuits_on_aer(case, preset):
    built = compiled(case["program"], preset=preset)
    assert built.verify(case["inputs"]).error < 1e-10
    result = built.run(case["inputs"], shots=20_000, seed=0)
    assert result.values.shape == np.shape(case["value"])
    assert np.all(np.abs(result.values - case["value"]) < 4.5 * result.stderr)
    assert result.stderr.max() < 0.02
    assert result.kept == 1


@CASES
def test_bind_and_decode_around_a_foreign_sampler(case):
    built = compiled(case["program"])
    result = built.decode(SamplerV2(seed=1).run(built.bind(case["inputs"]), shots=10_000).result())
    np.testing.assert_allclose(result.values, case["value"], atol=0.05)
