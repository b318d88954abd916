import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

import rbsc
from rbsc.pictures.circuits import circuit_text
from rbsc.simulation.aer import compact
from tests.general_programs import GENERAL, ISING, by_qiskit, inputs_for, random_program

LINE, QUICK = CouplingMap.from_line(6), 0.1


def two_qubit_gates(text, target=LINE, **settings):
    compiled = rbsc.compile(rbsc.parse(text), target, effort=QUICK, **settings)
    assert compiled.verify().ok
    return compiled.report().to_dict()["two_qubit_gates"]


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_verify(seed):
    names = [GENERAL, [*GENERAL, "rbs", "rbs"], ISING, ["crz", "cry", "cx"]][seed % 4]
    preset = "paper" if seed % 5 == 4 else "default"
    program = random_program(seed, qubits=5, names=names, products=2)
    assert rbsc.compile(program, LINE, effort=QUICK, preset=preset, seed=seed).verify().ok


@pytest.mark.parametrize("seed", range(3))
def test_every_stage_prints_parses_and_keeps_the_value(seed):
    program = random_program(seed, products=1)
    inputs = inputs_for(program)
    expected = by_qiskit(program, inputs)
    for name, stage in rbsc.compile(program, LINE, effort=QUICK).stages():
        again = rbsc.parse(str(stage))
        assert again == stage, name
        found = rbsc.execute(again, {key: inputs[key] for key in again.inputs})
        assert np.allclose(1 - 2 * found if stage.readout.is_counted else found, expected), name


def test_samples_of_several_bases_survive_saving(tmp_path):
    text = (
        "qubits 3\nencode x 0:3 method=amplitude\nrzx t 0 2\nread expectation xiy,zzi,xzi,izz 0:3"
    )
    program = rbsc.parse(text)
    rbsc.compile(program, LINE, effort=QUICK).save(tmp_path / "program.json")
    compiled, inputs = rbsc.load(tmp_path / "program.json"), inputs_for(program, 4)
    assert len(compiled.circuits) == 2
    result = compiled.run(inputs, shots=20_000, seed=0)
    errors = result.values - by_qiskit(program, inputs)
    assert np.abs(errors / result.stderr).max() < 4
    assert result.stderr.max() < 0.011


def test_corrections_reduce_the_error_under_noise():
    links = "\n".join(f"{g} w[{k}] {k % 3} 3" for k, g in enumerate(["rxx"] * 3 + ["rzz"] * 3))
    program = rbsc.parse(f"qubits 4\nencode x 0:3\n{links}\nread expectation y 3")
    inputs = {"x": inputs_for(program, 30)["x"], "w": [0.3, -0.5, 0.6, 0.2, 0.3, -0.1]}
    compiled, exact = (
        rbsc.compile(program, "guadalupe", effort=QUICK),
        rbsc.execute(program, inputs),
    )

    def error(**options):
        found = compiled.run(inputs, shots=20_000, noise=True, seed=0, **options)
        return np.sqrt(np.mean((found.values - exact) ** 2))

    assert error() < error(corrections=["readout"]) < error(corrections=[])


def test_rbs_rewrites_stay_away_from_general_gates():
    text = (
        "qubits 4\nload x 0:4\n{}\nbutterfly w 0:4\nbutterfly v 0:4\nread expectation zzi,xiy 0:3"
    )
    for gate, is_matrix in (("rzz t 0 3", True), ("rxx t 0 3", False), ("cry t 0 3", False)):
        compiled = rbsc.compile(rbsc.parse(text.format(gate)), LINE, effort=QUICK)
        assert compiled.verify().ok
        assert ("givens source" in str(compiled.stages()[-1].program)) == is_matrix


def test_a_wrong_circuit_fails_verification():
    compiled = rbsc.compile(random_program(2, names=ISING, products=1), LINE, effort=QUICK)
    circuit = compiled.circuits[0]
    del circuit.data[next(n for n, step in enumerate(circuit.data) if step.name == "cx")]
    assert not compiled.verify().ok


def test_gate_counts_of_known_forms():
    start, everything = "qubits 2\nencode x 0:2 method=amplitude\n", "\nread expectation xx 0:2"
    assert two_qubit_gates(start + "crz a 0 1\ncry b 0 1\ncrz c 0 1" + everything) == 1 + 2
    assert two_qubit_gates(start + "ryy a 0 1\nrzx b 0 1" + everything) == 1 + 2
    assert two_qubit_gates(start + "rxx a 0 1" + everything) == 1
    full = "qubits 4\nencode x 0:4 method=amplitude\nread probabilities 0:4"
    assert two_qubit_gates(full, CouplingMap.from_full(4)) == 2**4 - 4 - 1


def test_qiskit_shortens_fixed_blocks():
    block = "".join(f"cx 0 1\nry 0.{k} 0\nrx 0.{k + 1} 1\nrz 1.{k} 1\n" for k in range(1, 8))
    assert two_qubit_gates(f"qubits 2\nencode x 0:2\n{block}read probabilities 0:2") == 3


def test_a_wide_star_verifies_as_a_matrix_product_state():
    links = "\n".join(f"rzx 0.1*w[{k}] {k} 29" for k in range(29))
    text = f"qubits 30\nencode x 0:29\n{links}\nread expectation y 29"
    assert two_qubit_gates(text, CouplingMap.from_line(30)) <= 3 * 29


def test_a_stretch_of_one_input_takes_three_gates_and_never_takes_in_the_data():
    stretch = "".join(f"cry w[{k}] {k % 2} {1 - k % 2}\nrx w[{k + 4}] 0\n" for k in range(4))
    text = f"qubits 2\nencode x 0:2\n{stretch}encode x 0:2\n{stretch}read probabilities 0:2"
    assert two_qubit_gates(text) == 6
    compiled = rbsc.compile(rbsc.parse(text), LINE, effort=QUICK)
    last = compiled.stages()[-1].program
    assert {name for let in last.lets for name, _ in let.recipe.needs()} == {"w"}
    assert rbsc.parse(str(last)) == last
    # At multiples of a quarter turn, eigenvalues coincide.
    special = np.random.default_rng(0).integers(-2, 3, (40, 8)) * np.pi / 2
    special[0], special[20:] = 0, special[20:] + 1e-8
    assert compiled.verify({"x": [0.3, 1.1], "w": special}, tolerance=1e-10).ok


@pytest.mark.parametrize("qubits", [1, 2, 3, 5, 7])
def test_fitted_amplitude_encoding_prepares_the_state_without_swaps(qubits):
    text = f"qubits {qubits}\nencode x 0:{qubits} method=amplitude\nread probabilities 0:{qubits}"
    compiled = rbsc.compile(rbsc.parse(text), "guadalupe", effort=QUICK)
    assert compiled.report().to_dict()["two_qubit_gates"] <= 1.3 * 2**qubits
    x = np.random.default_rng(0).normal(size=2**qubits)
    x[1 :: 3 + qubits], x[2**qubits // 2 + 1 : -1] = 0, 0
    ((circuit, angles),) = compiled.bind({"x": x})
    small, wires = compact(circuit.assign_parameters(angles).remove_final_measurements(False))
    layout = compiled.report().circuits[0].layout
    wanted = QuantumCircuit(qubits)
    wanted.prepare_state(x, [wires.index(layout[q]) for q in range(qubits)], normalize=True)
    # Only the probabilities are read, so the last phases may be dropped.
    assert np.allclose(Statevector(small).probabilities(), Statevector(wanted).probabilities())
    signed = text.replace("probabilities", f"expectation {'x' * qubits},{'y' * qubits}")
    assert rbsc.compile(rbsc.parse(signed), "guadalupe", effort=QUICK).verify({"x": x}).ok


def test_encodings_and_general_gates_are_drawn():
    text = "qubits 2\nencode x 0:2 method=amplitude\ncrz t 1 0\nread expectation z 0"
    top, _, bottom = circuit_text(rbsc.parse(text)).splitlines()[:3]
    assert (top.count("RY"), top.count("RZ"), bottom.count("■")) == (2, 1, 2)


@pytest.mark.parametrize("device", ["cairo", "hanoi", "kingston"])
@pytest.mark.parametrize("reverses", [True, False])
def test_a_fourier_transform_costs_no_more_than_its_network_of_swaps_on_a_line(device, reverses):
    """There each of the 45 phases takes three gates with its swap. Reversing takes none."""
    circuit = QuantumCircuit(10)
    for qubit in range(10):
        circuit.ry(0.3 + qubit / 5, qubit)
    circuit.compose(synth_qft_full(10, do_swaps=reverses), inplace=True)
    compiled = rbsc.compile(rbsc.from_qiskit(circuit), device)
    assert compiled.verify().ok
    assert compiled.report().to_dict()["two_qubit_gates"] <= 3 * 45
