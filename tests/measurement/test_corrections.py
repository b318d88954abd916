"""The corrections' names, and a correction of one's own."""

import json
import re

import numpy as np
import pytest

import rbsc
from rbsc.mitigation.catalog import CORRECTIONS
from tests.common import ROOT, compiled, inputs_for

LAYER = "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 2:4 method=ancilla"
RELEASED = {
    "calibration": "regression",
    "shuffle": "permutation_twirling",
    "pardon": "soft_postselect",
    "discards": "acceptance_rescaling",
}


def run(corrections, **options):
    built = compiled(LAYER)
    inputs = inputs_for(built.program)
    return built.run(inputs, noise=True, seed=0, corrections=corrections, **options)


@pytest.mark.parametrize("old", RELEASED)
def test_a_released_name_is_an_alias_and_is_what_folders_store(old, tmp_path):
    others = ["postselect"] + ["calibration"] * (old == "pardon")
    found = run([*others, RELEASED[old]], shots=40_000, folder=tmp_path)
    assert found.to_dict() == run([*others, old], shots=40_000).to_dict()
    assert found.to_dict() != run(others, shots=40_000).to_dict()
    assert old in json.loads((tmp_path / "run.json").read_text())["corrections"]


def test_the_manuals_correction_needs_only_its_entry(tmp_path):
    page = (ROOT / "docs" / "explanations" / "architecture.md").read_text("utf-8")
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], names := {})
    plain = run(["postselect"], shots=12)
    CORRECTIONS.append(names["Threshold"])
    try:
        found = run(["postselect", "threshold"], shots=12, folder=tmp_path)
        assert rbsc.decode_run(tmp_path).to_dict() == found.to_dict()
    finally:
        CORRECTIONS.pop()
    is_clear = np.abs(plain.values) > plain.stderr
    assert 0 < is_clear.mean() < 1
    np.testing.assert_array_equal(found.values, plain.values * is_clear)
