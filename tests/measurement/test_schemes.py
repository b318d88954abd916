"""Each readout scheme is one class: it is chosen, saved and read back without any other edit."""

import json

import numpy as np
import pytest

import rbsc
from rbsc import RbscError
from rbsc.ir import readouts
from rbsc.measurement import tomography
from rbsc.measurement.estimates import roots
from rbsc.measurement.schemes.base import Scheme
from rbsc.measurement.tomography import experiments, scheme_from_data, scheme_to_data
from tests.common import program

VECTOR = "qubits 3|load x 0:3|read "
MATRIX = "qubits 4|load_matrix X 0:2 2:4|read "


@pytest.mark.parametrize(
    ("text", "has_spare_qubit", "as_published", "names", "note"),
    [
        (VECTOR + "amplitudes 0:3", True, False, ["ancilla", "quadrature"], None),
        (VECTOR + "amplitudes 0:3", False, False, ["quadrature"], "no qubit is left"),
        (VECTOR + "amplitudes 0:3", True, True, ["ancilla"], None),
        (VECTOR + "amplitudes 0:3", False, True, ["quadrature"], None),
        (VECTOR + "overlap v 0:3", False, False, ["quadrature"], None),
        (MATRIX + "amplitudes 0:2 2:4", True, False, ["ancilla"], "the only method"),
        (MATRIX + "overlap v 0:2 2:4", True, False, ["ancilla"], None),
    ],
)
def test_candidates(text, has_spare_qubit, as_published, names, note):
    found = experiments(program(text), has_spare_qubit, as_published)
    assert [scheme.name for _, scheme in found] == names
    said = [line for line in found[0].programs[0].notes if line.startswith("auto")]
    assert [note in line for line in said] == ([True] if note else [])


@pytest.mark.parametrize("as_published", [False, True])
@pytest.mark.parametrize(
    "readout",
    [
        "probabilities 0:3",
        "amplitudes 0:3 method=ancilla",
        "amplitudes 0:3 method=pairs",
        "amplitudes 0:3 method=quadrature",
        "overlap v 0:3",
        "expectation zii,xxi,izz 0:3",
    ],
)
def test_a_scheme_is_read_back_as_it_was_saved(readout, as_published):
    [(_, scheme)] = experiments(program(VECTOR + readout), True, as_published)
    data = json.loads(json.dumps(scheme_to_data(scheme)))
    assert scheme_from_data(data) == scheme
    # Older files have these two fields whatever the scheme.
    assert scheme_from_data({"reference": 0.0, "order": []} | data) == scheme


def test_a_file_with_an_unknown_scheme_is_refused(tmp_path):
    path = tmp_path / "saved.json"
    rbsc.compile(program(VECTOR + "probabilities 0:3"), "manila", effort=0.1).save(path)
    path.write_text(path.read_text().replace('"method": "direct"', '"method": "shadows"'))
    with pytest.raises(RbscError, match="unknown readout scheme 'shadows'"):
        rbsc.load(path)


def test_a_new_class_compiles_verifies_plans_saves_and_runs(monkeypatch, tmp_path):
    class Sizes(Scheme):
        name = "sizes"
        caveats = ("no sign is measured",)

        def circuits(self, source):
            return (program(VECTOR + "probabilities 0:3"),)

        def estimate(self, circuits):
            return roots(circuits[0].first)

        def with_unmeasured_signs(self, found, exact, zero):
            return np.copysign(found, exact)

    monkeypatch.setattr(tomography, "SCHEMES", [*tomography.SCHEMES, Sizes])
    monkeypatch.setattr(readouts, "METHODS", (*readouts.METHODS, "sizes"))
    source = rbsc.Builder(3).load("x", "0:3").read_amplitudes("0:3", method="sizes")
    built = rbsc.compile(source, "manila", effort=0.1)
    assert built.report().readout == "sizes"
    assert built.verify().ok
    result = built.run({"x": [1, -2, 2]}, shots=built.plan(0.01).shots, seed=0, folder=tmp_path)
    np.testing.assert_allclose(result.values, [1 / 3, 2 / 3, 2 / 3], atol=0.03)
    assert result.notes == ("no sign is measured",)
