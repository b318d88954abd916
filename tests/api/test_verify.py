"""`verify` must notice a wrong Qiskit circuit, whatever the stages say."""

from functools import wraps

import numpy as np
import pytest
from qiskit.circuit.library import RZGate

import rbsc
from rbsc.cli import main
from rbsc.compiler.executable import CompiledCircuit
from rbsc.compiler.pipeline import PRESETS
from rbsc.ir.gates import Gate
from tests.common import program

PROGRAMS = {
    "statevector": ("qubits 5|load x 0:5|pyramid w 0:5|read amplitudes 0:5", "guadalupe"),
    "matrix product state": ("qubits 128|load x 0:128|read probabilities 0:128", "kingston"),
    "weight 2": ("qubits 14|load_matrix X 0:4 4:14|read probabilities 0:4 4:14", "hanoi"),
}


@pytest.fixture(params=PROGRAMS.values(), ids=PROGRAMS.keys())
def built(request):
    text, device = request.param
    return rbsc.compile(program(text), device, effort=0.05)


def places(circuit, condition):
    return [number for number, instruction in enumerate(circuit.data) if condition(instruction)]


def test_the_untouched_circuit_passes(built):
    found = built.verify()
    assert found.ok
    assert found.error < 1e-9


def test_a_flipped_angle(built):
    (circuit,) = built.circuits
    place = places(circuit, lambda instruction: instruction.is_parameterized())[5]
    circuit.data[place] = circuit.data[place].replace(
        operation=RZGate(-circuit.data[place].params[0])
    )
    assert not built.verify().ok


@pytest.mark.parametrize(
    "kind",
    [lambda gate: len(gate.qubits) == 2, lambda gate: gate.is_parameterized()],
    ids=["2q", "rz"],
)
def test_a_dropped_gate(built, kind):
    circuit = built.circuits[0].copy()
    del circuit.data[places(circuit, kind)[5]]
    built.circuits = [circuit]
    assert not built.verify().ok


def test_a_swapped_measurement(built):
    (circuit,) = built.circuits
    a, b = places(circuit, lambda instruction: instruction.name == "measure")[:2]
    first, second = circuit.data[a], circuit.data[b]
    circuit.data[a], circuit.data[b] = (
        first.replace(clbits=second.clbits),
        second.replace(clbits=first.clbits),
    )
    assert built.verify().error > 1e-4


def test_a_missing_measurement(built):
    del built.circuits[0].data[-1]
    assert "measures" in str(built.verify())


@pytest.mark.parametrize(("pair", "fault"), [((0, 26), "not native"), ((5, 8), "dead")])
def test_a_gate_that_the_device_cannot_run(pair, fault):
    built = rbsc.compile(program("qubits 1|x 0|read probabilities 0"), "hanoi")
    idle = built.circuits[0].copy_empty_like()
    idle.cx(*pair)
    built.circuits = [idle.compose(built.circuits[0])]
    found = built.verify()
    assert found.error < 1e-9
    assert not found.ok
    assert fault in found.faults[0]


def test_a_tolerance_that_is_no_number_is_refused():
    built = rbsc.compile(program("qubits 1|x 0|read probabilities 0"), "bogota")
    for tolerance in ("small", -1, np.nan):
        with pytest.raises(rbsc.RbscError, match="tolerance must be a positive number"):
            built.verify(tolerance=tolerance)


def test_no_inputs_prove_nothing():
    built = rbsc.compile(program("qubits 2|load x 0:2|read probabilities 0:2"), "bogota")
    assert not built.verify({"x": np.ones((0, 2))}).ok


LOADER = "qubits 3|load x 0:3|read amplitudes 0:3"


@pytest.fixture
def _wrong_compiler(monkeypatch):
    """Every angle that depends on the inputs is too large."""
    angles = CompiledCircuit.angles
    monkeypatch.setattr(CompiledCircuit, "angles", lambda *arguments: angles(*arguments) + 0.3)


@pytest.mark.usefixtures("_wrong_compiler")
@pytest.mark.parametrize(
    "command", ["compile -o out.qasm", "compile -o out.json", "run -ix=3,4,5 --folder out"]
)
def test_a_command_writes_nothing_of_a_wrong_circuit(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loader.rbs").write_text(LOADER.replace("|", "\n"))
    for flags, code in [([], 1), (["--no-verify"], 0)]:
        with pytest.raises(SystemExit) as exit:
            main([*command.split(), "loader.rbs", "--target=bogota", *flags])
        assert exit.value.code == code
        assert ("do not give the program's values" in capsys.readouterr().err) == bool(code)
        assert any(tmp_path.glob("out*")) != bool(code)


def test_a_command_says_when_verifying_would_take_too_long(tmp_path, capsys):
    ones = "".join(f"x {qubit}\n" for qubit in range(0, 40, 4))
    (tmp_path / "wide.rbs").write_text(f"qubits 40\n{ones}pyramid w 0:40\nread probabilities 0:40")
    with pytest.raises(SystemExit) as exit:
        main(["compile", str(tmp_path / "wide.rbs"), "--target=kingston", "--effort=0.01"])
    assert exit.value.code == 0
    assert "not verified: simulating them would take" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_what_a_readout_is_known_not_to_give_stops_no_run(preset):
    text = "qubits 4|load x 0:4|orthogonal W 0:4|read amplitudes 0:4 method=pairs"
    built = rbsc.compile(program(text), "bogota", preset=preset, effort=0.01)
    rounded = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4))).Q.round(6)
    for matrix in (np.eye(4), rounded):
        inputs = {"x": [[-1, 0, 2, -3], [1, 0, 2, 3]], "W": matrix}
        assert built.run(inputs, seed=0, verify=True).values.shape == (2, 4)


@pytest.mark.parametrize(
    "text",
    [
        "qubits 40|load x 0:40|butterfly w 0:40|read amplitudes 38:40",
        "qubits 4|load x 0:4|cross w 0:4|read amplitudes 0:4 method=pairs",
        "qubits 3|encode x 0:3 method=amplitude|rzx t 0 2|read expectation xiy,zzi 0:3",
        "qubits 2|x 0|read probabilities 0:2",
    ],
)
def test_right_stages_pass_their_check(text):
    assert rbsc.compile(program(text), "kingston", effort=0.1, check_stages=True).circuits


@pytest.mark.parametrize(
    ("phase", "name"), [("analyse", "weights"), ("fit", "fuse"), ("finish", "cancel")]
)
def test_the_check_of_stages_names_the_first_wrong_pass(phase, name, monkeypatch):
    def spoiled(step):
        @wraps(step)
        def wrong(before, context):
            after = step(before, context)
            return after.with_ops([*after.ops, Gate("x", after.readout.qubits[:1])])

        return wrong if step.__name__ == name else step

    pipeline = PRESETS["default"]
    passes = [spoiled(step) for step in getattr(pipeline, phase)]
    monkeypatch.setitem(PRESETS, "default", pipeline._replace(**{phase: passes}))
    source = program("qubits 4|load x 0:4|cross w 0:4|read probabilities 0:4")
    with pytest.raises(rbsc.RbscError, match=f"the {name} pass changed a value"):
        rbsc.compile(source, "manila", check_stages=True)
