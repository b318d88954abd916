"""What each bit of a circuit is, in the files that rbsc writes and in those that it once wrote."""

import json
import shutil
import struct

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate, get_standard_gate_name_mapping
from qiskit.primitives import BitArray, DataBin, SamplerPubResult, StatevectorSampler
from qiskit.quantum_info import Operator

import rbsc
from rbsc.cli import main
from rbsc.interop.exporting import _BEYOND_QELIB, exported, qasm_text
from tests import oracle
from tests.common import DATA, compiled, inputs_for
from tests.native_devices import BASES, native_target

BEFORE = json.loads((DATA / "expected-v3.json").read_text())
FORMS = {"qasm2": ("out.qasm", "--qasm", "2"), "qasm3": ("out.qasm",), "qpy": ("out.qpy",)}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(source, form, *options):
    """The circuit in the file that the command writes, as Qiskit's strict readers see it."""
    with pytest.raises(SystemExit) as ended:
        main(["compile", str(source), *options, "-o", *FORMS[form]])
    assert ended.value.code == 0
    if form != "qpy":
        return {"qasm2": qasm2, "qasm3": qasm3}[form].load("out.qasm")
    with open("out.qpy", "rb") as file:
        return qpy.load(file)[0]


def chances_of_one(circuit):
    """For each bit. One that nothing is measured into stays 0."""
    found = np.zeros(circuit.num_clbits)
    for step in (step for step in circuit.data if step.name == "measure"):
        alone = QuantumCircuit(circuit.qubits, list(step.clbits))
        for other in circuit.data:
            if other.name not in ("measure", "delay"):
                alone.append(Operator(other.operation), other.qubits)
        alone.append(step)
        found[circuit.find_bit(step.clbits[0]).index] = oracle.outcome_chances(alone)[1]
    return found


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("device", ["guadalupe", "sherbrooke"])
def test_bit_j_is_entry_j(device, form, tmp_path):
    (tmp_path / "p.rbs").write_text("qubits 5\nload x 0:5\nread probabilities 3,0,4,1")
    circuit = written("p.rbs", form, "--target", device, "-i", "x=1,2,3,4,5")
    assert chances_of_one(circuit) == pytest.approx(np.array([16, 1, 25, 4, 9]) / 55)
    said = circuit.metadata["bits"][4] if form == "qpy" else (tmp_path / "out.qasm").read_text()
    assert "only for post-selection" in said


@pytest.mark.parametrize("form", FORMS)
def test_an_imported_circuit_keeps_its_bits_with_their_gaps_and_repeats(form, tmp_path):
    source = QuantumCircuit(4, 5)
    source.x(0)
    for qubit in range(3):
        source.append(rbsc.RBSGate(0.9 + qubit / 9), [qubit, qubit + 1])
    source.measure([3, 0, 3, 1], [0, 2, 3, 4])
    qasm2.dump(source, tmp_path / "in.qasm")
    found = chances_of_one(written("in.qasm", form, "--target", "hanoi"))
    assert found[:5] == pytest.approx(chances_of_one(source))


@pytest.mark.parametrize(
    ("text", "meanings"),
    [
        (
            "load x 0:3|read amplitudes 2,0 method=ancilla",
            ["entry 0", "entry 1", "the anc", "only"],
        ),
        ("load x 0:2|read amplitudes 0:2 method=pairs", ["entry 0", "entry 1", "the reference"]),
        (
            "load_matrix X 0,1 2,3|read probabilities 0,1 2,3",
            ["row 0", "row 1", "column 0", "column 1"],
        ),
        ("load x 0:2|read overlap y 0:2", ["the qubit into which", "the ancilla", "only"]),
        ("ry 1 0|ry 2 2|read expectation iiz,xii 0:3", ["qubit 0 of", "qubit 2 of"]),
    ],
)
def test_the_file_says_what_each_bit_is(text, meanings):
    circuit = exported(compiled(f"qubits 4|{text}")._executable)[0]
    lines = [line for line in qasm_text(circuit, 3).splitlines() if line.startswith("// meas")]
    for bit, (line, meaning) in enumerate(zip(lines, meanings, strict=True)):
        assert line.startswith(f"// meas[{bit}]: {meaning}")


def test_the_bits_of_pauli_products_follow_the_register():
    (circuit,) = compiled("qubits 3|ry 1 0|ry 2 2|read expectation iiz,zii 0:3").circuits
    assert chances_of_one(circuit) == pytest.approx(np.sin([0.5, 1]) ** 2)


@pytest.mark.parametrize("name", _BEYOND_QELIB)
def test_openqasm_2_defines_what_the_specification_lacks(name):
    kind = get_standard_gate_name_mapping()[name]
    circuit = QuantumCircuit(kind.num_qubits)
    circuit.append(kind.base_class(*[0.3, 0.7, 1.1, 1.9][: len(kind.params)]), circuit.qubits)
    assert Operator(qasm2.loads(qasm_text(circuit, 2))).equiv(circuit)


@pytest.mark.parametrize("kind", BASES)
def test_the_strict_reader_takes_every_native_gate(kind):
    program = compiled("qubits 3|load x 0:3|pyramid w 0:3|read probabilities 0:3").program
    inputs = inputs_for(program, 1)
    (circuit,) = exported(rbsc.compile(program, native_target(kind, 3))._executable, inputs)
    found = chances_of_one(qasm2.loads(qasm_text(circuit, 2)))
    assert found == pytest.approx(rbsc.execute(program, inputs)[0])


def test_qpy_has_a_version_that_qiskit_2_3_reads(tmp_path):
    written(DATA / "run-v3" / "compiled.json", "qpy")
    assert struct.unpack("!6xB", (tmp_path / "out.qpy").read_bytes()[:7])[0] <= 17


def test_counts_of_a_stored_program_decode_as_before_even_once_it_is_saved_again():
    rbsc.load(DATA / "run-v3" / "compiled.json").save("again.json")
    result = [SamplerPubResult(DataBin(meas=BitArray.from_counts(BEFORE["counts"], 4)))]
    assert rbsc.load("again.json").decode(result).values == pytest.approx(BEFORE["decoded"])


def test_a_stored_program_is_exported_in_order_and_decodes_the_exports_counts():
    path = DATA / "run-v3" / "compiled.json"
    stored, circuit = rbsc.load(path), written(path, "qpy", "-i", "x=1,2,3,4")
    exact = rbsc.execute(stored.program, {"x": [1, 2, 3, 4]})
    assert chances_of_one(circuit) == pytest.approx(exact)
    result = StatevectorSampler(seed=0).run([circuit], shots=10_000).result()
    assert stored.decode(result).values == pytest.approx(exact, abs=0.02)
    first = [subset == (0,) for subset in stored.decode_samples(result).subsets]
    assert np.mean(first) == pytest.approx(exact[0], abs=0.02)


@pytest.mark.parametrize("name", ["run-v3", "run-v3-edited"])
def test_a_stored_run_decodes_and_resumes_with_a_program_compiled_today(name, tmp_path):
    folder = shutil.copytree(DATA / name, tmp_path / "run")
    np.testing.assert_allclose(rbsc.decode_run(folder).values, BEFORE[name], atol=1e-12)
    today = rbsc.compile(rbsc.load(folder / "compiled.json").program, "lima")
    if name.endswith("edited"):
        (circuit,) = today.circuits
        circuit.data.insert(0, CircuitInstruction(RZGate(0.5), [circuit.qubits[1]]))
    (folder / "job-00000.npz").unlink()
    found = today.run(dict(np.load(folder / "inputs.npz")), noise=True, seed=0, folder=folder)
    np.testing.assert_allclose(found.values, BEFORE[name], atol=1e-12)


def test_version_4_has_its_bits_in_the_order_of_its_readout():
    stored = rbsc.load(DATA / "compiled-v4.json")
    ((circuit, angles),) = stored.bind({"x": [1, 2, 3, 4]})
    exact = rbsc.execute(stored.program, {"x": [1, 2, 3, 4]})
    assert chances_of_one(circuit.assign_parameters(angles)) == pytest.approx(exact)
