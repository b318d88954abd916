"""The corrections' names, and a correction of one's own."""

import json

import numpy as np
import pytest

import rbsc
from rbsc.mitigation.catalog import CORRECTIONS
from rbsc.mitigation.correction import Correction
from tests.common import compiled, inputs_for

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


class Halved(Correction):
    name = "halved"

    def values(self, found):
        return found._replace(values=found.values / 2, variances=found.variances / 4)


def test_a_new_correction_is_a_class_and_an_entry(tmp_path):
    plain = run(["postselect"])
    CORRECTIONS.append(Halved)
    try:
        found = run(["postselect", "halved"], folder=tmp_path)
        assert rbsc.decode_run(tmp_path).to_dict() == found.to_dict()
    finally:
        CORRECTIONS.remove(Halved)
    np.testing.assert_allclose([found.values, found.stderr], [plain.values / 2, plain.stderr / 2])
