"""Lowering to gates that are no CZ: counts, angle limits, noise, storage and AQT's simulator."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2

import rbsc
from rbsc.compiler.passes.native.direct import Speller
from rbsc.devices.device import Coupler
from rbsc.interop.exporting import bound
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.natives import NATIVES
from rbsc.simulation.aer import for_aer
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.products import two_qubit_matrices
from rbsc.synthesis.editing import Editor
from tests import oracle
from tests.common import inputs_for, program, rms
from tests.native_devices import BASES, angles_out_of_range, native_target

PYRAMID = "qubits 7|load x 0:7|pyramid w 0:7|read probabilities 0:7"
SIGNED = "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 0:4"
GENERAL = "qubits 3|encode x 0:3|cry t 0 2|rzz u 1 2|cx 0 1|swap 0 2|read expectation xyz,zzi 0:3"
ANGLES = np.r_[np.arange(-8, 9) * np.pi / 4, 0.3, -0.3, 2.0, -2.0, 40.0]


def counts_of(circuit):
    """Two-qubit gates and pulses."""
    gates = [s for s in circuit.data if s.name not in ("rz", "measure", "delay", "barrier")]
    return [sum(len(step.qubits) == size for step in gates) for size in (2, 1)]


@pytest.mark.parametrize("native", NATIVES)
@pytest.mark.parametrize("name", [name for name, kind in GATES.items() if kind.qubits == 2])
def test_every_gate_in_every_native_gate_at_every_angle(name, native):
    source = program("qubits 2|read probabilities 0:2")
    editor, angle = Editor(source), Angle.of("t") if GATES[name].takes_angle else None
    gates = Speller(editor).written(Gate(name, (1, 0), angle), Coupler(native, (0, 1)))
    assert {gate.name for gate in gates if len(gate.qubits) == 2} == {native}
    found = two_qubit_matrices(gates, derive(editor.finish(gates).lets, {"t": ANGLES}))
    for matrix, value in zip(found, ANGLES, strict=False):
        wanted = Operator(np.eye(4))
        for gate, qubits in oracle.in_qiskit(name, (1, 0), value if angle else None):
            wanted = wanted.compose(gate, list(qubits))
        assert wanted.equiv(matrix)


@pytest.mark.parametrize(
    ("kind", "gates", "pulses"),
    [("xx_plus_yy", 27, 4), ("rxx", 54, 12), ("rzz", 54, 140), ("iswap", 54, 140)],
)
def test_a_pyramid_on_a_line(kind, gates, pulses):
    built = rbsc.compile(program(PYRAMID), native_target(kind, 7))
    assert np.less_equal(counts_of(built.circuits[0]), [gates, pulses]).all()
    report = built.report().to_dict()
    assert [report["two_qubit_gates"], report["pulses"]] == counts_of(built.circuits[0])
    assert built.verify().ok


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("text", [SIGNED, GENERAL])
@pytest.mark.parametrize("kind", BASES)
def test_every_bound_angle_is_within_the_devices_limits(kind, text, preset):
    source = program(text)
    built = rbsc.compile(source, native_target(kind, 5), preset=preset, effort=0.1)
    inputs = {name: 9 * array for name, array in inputs_for(source, 6).items()}
    inputs = {
        name: np.r_[array, np.sign(array) * np.pi / 2, np.sign(array) * np.pi]
        for name, array in inputs.items()
    }
    assert not [a for circuit in bound(built.bind(inputs)) for a in angles_out_of_range(circuit)]
    assert built.verify({name: array[:8] for name, array in inputs.items()}).ok


@pytest.mark.parametrize("noise", [False, "gates", True])
@pytest.mark.parametrize("kind", BASES)
def test_a_saved_program_runs_under_noise(kind, noise, tmp_path):
    source = program(SIGNED)
    built = rbsc.compile(source, native_target(kind, 5, error=0.005), effort=0.1)
    built.save(tmp_path / "built.json")
    loaded, inputs = rbsc.load(tmp_path / "built.json"), inputs_for(source, 2)
    assert loaded.circuits == built.circuits
    result = loaded.run(inputs, noise=noise, shots=20_000, seed=0)
    assert rms(result.values, rbsc.execute(source, inputs)) < 0.02
    assert (result.kept.mean() < 0.99) == bool(noise)


def test_aer_is_given_the_same_xx_plus_yy_in_its_own_gates():
    circuit = QuantumCircuit(2)
    circuit.append(XXPlusYYGate(Parameter("t"), 0.7), [1, 0])
    assert Operator(for_aer(circuit).assign_parameters([0.4])).equiv(
        circuit.assign_parameters([0.4])
    )


def test_a_coupler_with_two_gates_uses_the_one_that_is_needed_less_often():
    source = program("qubits 2|encode x 0:2|rzz t 0 1|h 0|cx 0 1|read expectation xy 0:2")
    built = rbsc.compile(source, native_target("fractional", 2, error=0.01))
    assert counts_of(built.circuits[0])[0] == 2
    assert built.verify().ok


def test_an_all_to_all_device_is_used_for_depth():
    source = program("qubits 16|load x 0:16|butterfly w 0:16|read probabilities 0:16")
    report = rbsc.compile(source, native_target("xx_plus_yy", 16, True)).report().to_dict()
    # The loader's last eight gates share their pairs with the butterfly's first.
    assert (report["two_qubit_gates"], report["two_qubit_depth"]) == (15 + 32 - 8, 4 + 4 - 1)


def test_fractional_gates_cannot_be_twirled():
    built = rbsc.compile(program(SIGNED), native_target("rzz", 5), effort=0.1)
    with pytest.raises(rbsc.RbscError, match="fractional rzz gates cannot be twirled"):
        built.run(inputs_for(built.program), sampler=SamplerV2(AerSimulator()), twirling=True)


@pytest.fixture
def aqt():
    """The provider holds Qiskit back, so these run only in an environment of their own."""
    provider = pytest.importorskip("qiskit_aqt_provider").AQTProvider()
    return provider.offline.ideal()


@pytest.mark.parametrize("text", [PYRAMID, SIGNED, GENERAL])
@pytest.mark.parametrize("seed", range(8))
def test_a_run_on_aqts_offline_simulator(aqt, text, seed):
    from qiskit_aqt_provider.primitives import AQTSampler

    source = program(text)
    built, inputs = rbsc.compile(source, aqt), inputs_for(source, 2)
    result = built.run(inputs, sampler=AQTSampler(backend=aqt), shots=6000, seed=seed)
    assert result.stderr.max() < 0.06
    assert np.all(np.abs(result.values - rbsc.execute(source, inputs)) < 5 * result.stderr + 1e-3)


@pytest.mark.parametrize("layout", ["pyramid", "butterfly"])
@pytest.mark.parametrize("size", [4, 7, 10])
def test_no_more_gates_than_qiskit_emits_for_aqt(aqt, size, layout):
    circuit, random = QuantumCircuit(size), np.random.default_rng(0)
    circuit.x(0)
    for pair in oracle.layer_pairs("diagonal", size) + oracle.layer_pairs(layout, size):
        circuit.append(XXPlusYYGate(random.normal(), np.pi / 2), pair)
    circuit.measure_all()
    theirs = counts_of(transpile(circuit, aqt, optimization_level=3, seed_transpiler=0))
    source = program(
        f"qubits {size}|load x 0:{size}|{layout} w 0:{size}|read probabilities 0:{size}"
    )
    for ours in (rbsc.pass_manager(aqt).run(circuit), rbsc.compile(source, aqt).circuits[0]):
        assert np.less_equal(counts_of(ours), theirs).all()
