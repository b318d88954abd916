"""The wide simulator against the exact one, against Aer, and at widths that neither can reach."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import rbsc
from rbsc import Noise, RbscError
from rbsc.devices.catalog import fake_backend, resolve
from rbsc.measurement.events import Outcomes
from rbsc.runtime.backends.simulator import source_of
from rbsc.simulation.noisy.choice import simulator_for
from rbsc.simulation.noisy.density_matrix import ExactSimulator
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE
from rbsc.simulation.noisy.wide import core
from rbsc.simulation.noisy.wide.simulator import wide_simulator
from tests.common import compiled, inputs_for, program, rms
from tests.native_devices import BASES, native_target
from tests.search.cases import draw_case
from tests.simulation import reference
from tests.simulation.common import both_simulators, measured

PATH = "qubits 10|load x 0:10|pyramid w 0:10|read probabilities 0:10"
TREE = "qubits 10|load x 0:10|butterfly w 0:10|read probabilities 0:10"
SIGNS = "qubits 8|load x 0:8|butterfly w 0:8|read amplitudes 0:8 method="
MATRIX = "qubits 8|load_matrix X 0:4 4:8|butterfly w 0:8|read probabilities 0:4 4:8"
SIGNED_MATRIX = "qubits 7|load_matrix X 0:3 3:7|butterfly w 0:7|read amplitudes 0:3 3:7"
OVERLAP = "qubits 9|load x 0:9|cross w 0:9|read overlap v 0:9"
NEIGHBOURS = ",".join("i" * q + "xx" + "i" * (38 - q) for q in range(0, 40, 2))
DETUNED = Noise(detuning=1e4)


def assert_agree(built, noise, shots):
    exact, wide, angles = both_simulators(built, noise)
    kept, values = measured(built, exact.sample(angles, 10**9, 0))
    found_kept, found = measured(built, wide.sample(angles, shots, 0))
    assert found_kept == pytest.approx(kept, rel=0.03)
    np.testing.assert_allclose(found, values, atol=0.015)
    return wide


@pytest.mark.parametrize("device", ["kingston", "miami"])
@pytest.mark.parametrize("text", [PATH, TREE, SIGNS + "ancilla", MATRIX, SIGNED_MATRIX, OVERLAP])
def test_it_agrees_with_the_exact_one_even_with_the_least_cap(device, text, monkeypatch):
    """That is the cap of the widest circuits."""
    monkeypatch.setattr(core, "_SPARE_GROUPS", 0)
    # Chance moves an amplitude further than a probability.
    shots = 1_000_000 if "amplitudes" in text else 150_000
    wide = assert_agree(compiled(text, device), Noise(), shots)
    assert "hop at random" in wide.notes[-1]


@pytest.mark.parametrize("kind", BASES)
def test_it_follows_folded_angles_on_inputs_that_it_was_not_set_up_with(kind, monkeypatch):
    monkeypatch.setattr(core, "_SPARE_GROUPS", 0)
    built = rbsc.compile(program(PATH.replace("10", "7")), native_target(kind, 7, error=0.005))
    exact, wide, _ = both_simulators(built, Noise())
    assert "hop at random" in wide.notes[-1]
    ((_, angles),) = built.bind(inputs_for(built.program, 1, seed=5))
    kept, values = measured(built, exact.sample(angles, 10**9, 0))
    found_kept, found = measured(built, wide.sample(angles, 100_000, 0))
    assert found_kept == pytest.approx(kept, rel=0.03)
    np.testing.assert_allclose(found, values, atol=0.015)


@pytest.mark.parametrize(
    ("text", "device", "noise", "shots"),
    [
        (PATH, "guadalupe", DETUNED, 150_000),
        (PATH, "guadalupe", Noise(decay=0, zz=0, gates=2), 200_000),
        (TREE, "hanoi", DETUNED, 100_000),
        (TREE, "brisbane", DETUNED, 100_000),
        (SIGNS + "ancilla", "kingston", Noise(detuning=3e4, over_rotation=0.02), 100_000),
        (SIGNS + "quadrature", "hanoi", DETUNED, 100_000),
        (MATRIX, "hanoi", DETUNED, 100_000),
    ],
)
def test_it_agrees_under_strong_and_coherent_noise(text, device, noise, shots):
    assert_agree(compiled(text, device), noise, shots)


@pytest.mark.parametrize("is_huge", [False, True])
def test_with_every_amplitude_it_has_the_exact_distribution(is_huge, monkeypatch):
    """A huge core has the only lane."""
    if is_huge:
        monkeypatch.setattr("rbsc.simulation.noisy.wide.simulator._HUGE", 0)
    built = compiled(
        "qubits 4|h 0|cx 0 2|ry a 1|rzz b 1 3|cry c 2 3|read probabilities 0:4", "hanoi"
    )
    exact, _, angles = both_simulators(built, Noise(gates=5, decay=5, detuning=1e5))
    model = exact.timeline.model
    wide = wide_simulator(built.circuits[0], model, None)
    outcomes = wide.sample(angles, 200_000, 0)
    expected = 200_000 * exact.probabilities(angles, model.detunings)[0]
    seen = np.bincount(outcomes.packed[:, 0], outcomes.times, 16)
    # Chi-squared with 15 degrees of freedom passes 40 once in two thousand times.
    assert ((seen - expected) ** 2 / expected).sum() < 40
    assert wide.notes == ()


@pytest.mark.parametrize("shots", [1, 7, 265, 5001])
def test_lanes_that_are_left_over_give_no_shots(shots):
    _, wide, angles = both_simulators(compiled(PATH, "kingston"), Noise())
    assert wide.sample(angles, shots, 0).times.sum() == shots


def test_a_long_circuit_without_errors_does_not_overflow():
    """Each step here multiplies the stored amplitudes by 10¹², and no error resets their norm."""
    circuit = QuantumCircuit(3)
    for _ in range(41):
        for control, target in ((0, 1), (2, 1)):
            circuit.x(control)
            circuit.cx(control, target)
    circuit.sx(0)
    expected = Statevector(circuit).probabilities()
    circuit.measure_all()
    model = NoiseModel(resolve("manila"), NO_NOISE)
    outcomes = wide_simulator(circuit, model, None).sample(np.empty((1, 0)), 4000, 0)
    found = np.bincount(outcomes.packed[:, 0], outcomes.times, 8) / 4000
    np.testing.assert_allclose(found, expected, atol=0.04)


def test_sixteen_qubits_agree_with_aer_under_crosstalk():
    """Nothing here is random, so one of Aer's slow trajectories is enough. A benchmark has more."""
    text = "qubits 16|load x 0:16|pyramid w 0:16|read probabilities 0:16"
    built, effects = compiled(text, "hanoi"), {"zz": True, "readout": True}
    source, model = (
        source_of(built._executable, 0),
        NoiseModel(built._executable.device, Noise(gates=0, decay=0)),
    )
    circuit = built.circuits[0].assign_parameters(source.angles[0])
    chances = reference.probabilities(circuit, fake_backend("hanoi"), 1, **effects)
    kept, values = measured(built, Outcomes.of_counts([dict(enumerate(1e9 * chances))], 16))
    wide = wide_simulator(built.circuits[0], model, source)
    found_kept, found = measured(built, wide.sample(source.angles[:1], 60_000, 0))
    assert found_kept == pytest.approx(kept, rel=0.03)
    np.testing.assert_allclose(found, values, atol=0.015)


@pytest.mark.parametrize("seed", range(60))
def test_it_follows_any_compiled_program(seed):
    """Frames and caps for random programs: without noise, no shot may show what cannot happen."""
    case = draw_case(seed)
    try:
        built = case.compile()
    except RbscError:
        return
    if len(built._executable.compiled[0].program.active) < 2:
        return
    exact, wide, angles = both_simulators(built, NO_NOISE)
    chances = exact.probabilities(angles, exact.timeline.model.detunings)[0]
    outcomes = wide.sample(angles, 4000, 0)
    numbers = outcomes.packed @ 256 ** np.arange(outcomes.packed.shape[1])
    assert chances[numbers].min() > 1e-9
    np.testing.assert_allclose(
        np.bincount(numbers, outcomes.times, len(chances)) / 4000, chances, atol=0.04
    )


@pytest.mark.parametrize(
    "text",
    [
        "qubits 64|load x 0:64|butterfly w 0:64|read probabilities 0:64",
        "qubits 40|load x 0:40|pyramid w 0:40 outputs=2|read amplitudes 38:40 method=ancilla",
        "qubits 30|load x 0:30|pyramid w 0:30 outputs=3|read amplitudes 27:30 method=quadrature",
        "qubits 28|load x 0:28|read amplitudes 0:28 method=pairs",
        "qubits 26|load_matrix X 0:13 13:26|read probabilities 0:13 13:26",
    ],
)
def test_wide_programs_give_their_values_when_the_noise_is_off(text):
    built = compiled(text, "kingston", effort=0.05)
    inputs = inputs_for(built.program, 2)
    result = built.run(inputs, shots=20_000, noise=NO_NOISE, seed=0, corrections=["postselect"])
    np.testing.assert_equal(result.kept, 1)
    errors = (result.values - rbsc.execute(built.program, inputs)) / result.stderr
    assert np.abs(errors).max() < 5


@pytest.mark.parametrize(
    "read",
    ["amplitudes 0:40 method=quadrature", f"expectation {NEIGHBOURS} 0:40"],
)
def test_a_wide_readout_that_turns_its_qubits_is_calibrated(read):
    built = compiled(f"qubits 40|load x 0:40|read {read}", "kingston", effort=0.05)
    inputs = inputs_for(built.program, 2)
    result = built.run(inputs, shots=8000, noise=True, seed=0)
    assert not any("no regression" in note for note in result.notes)
    assert rms((result.values - rbsc.execute(built.program, inputs)) / result.stderr, 0) < 2


def test_readout_errors_alone_keep_the_share_that_a_closed_form_gives():
    built = compiled("qubits 128|load x 0:128|read probabilities 0:128", "kingston", effort=0.05)
    assignment_errors = built._executable.device.assignment_errors
    up, down = np.array(
        [assignment_errors[qubit] for qubit in built._executable.compiled[0].measured]
    ).T
    # The one excitation is read and nothing else is, or it is lost and one other qubit is misread.
    odds = up / (1 - up)
    expected = np.mean((1 - up).prod() / (1 - up) * (1 - down + down * (odds.sum() - odds)))
    noise = Noise(gates=0, decay=0, zz=0)
    result = built.run({"x": np.ones(128)}, shots=100_000, noise=noise, seed=0)
    assert result.kept == pytest.approx(expected, abs=0.006)


def with_echoes(circuit):
    """After each two-qubit gate, its second qubit waits, with two X pulses on the way."""
    edited = circuit.copy_empty_like()
    for step in circuit.data:
        edited.append(step)
        for _ in range(2 * (len(step.qubits) == 2)):
            edited.delay(40, step.qubits[1])
            edited.x(step.qubits[1])
    return edited


def test_it_follows_delays_and_pulses_that_the_user_adds():
    built = rbsc.compile(program(PATH), "kingston", effort=0.1)
    before, _, angles = both_simulators(built, Noise(detuning=3e4))
    built.circuits = [with_echoes(built.circuits[0])]
    wide = assert_agree(built, Noise(detuning=3e4), 60_000)
    kept = [measured(built, each.sample(angles, 20_000, 0))[0] for each in (before, wide)]
    assert kept[1] < 0.9 * kept[0]


def test_a_seed_gives_the_same_shots_on_any_number_of_threads():
    _, wide, angles = both_simulators(compiled(PATH, "kingston"), DETUNED)
    one, three, other = (
        wide.sample(angles.repeat(2, 0), 20_000, *a) for a in [(0, 1), (0, 3), (1, 1)]
    )
    np.testing.assert_equal(one, three)
    assert not np.array_equal(one.times, other.times)
    assert np.bincount(one.row, one.times).tolist() == [20_000] * 2


def test_narrow_circuits_are_simulated_exactly_and_wide_results_say_how_they_were_not():
    for size, is_exact in [(8, True), (16, False)]:
        built = compiled(
            f"qubits {size}|load x 0:{size}|pyramid w 0:{size}|read probabilities 0:{size}",
            "kingston",
        )
        model = NoiseModel(built._executable.device, Noise())
        chosen = simulator_for(built.circuits[0], model, 4000, source_of(built._executable, 0))
        assert isinstance(chosen, ExactSimulator) == is_exact
        inputs = inputs_for(built.program, 1)
        result = built.run(inputs, shots=20_000, noise=True, seed=0)
        assert any("amplitudes up to weight 1" in note for note in result.notes) != is_exact
        assert rms(result.values, rbsc.execute(built.program, inputs)) < 0.02


def test_what_neither_simulator_takes_is_refused_before_anything_is_written(tmp_path):
    gates = "|".join([*(f"h {q}" for q in range(40)), *(f"cz {q} {q + 1}" for q in range(39))])
    dense = compiled(f"qubits 40|{gates}|read expectation {'x' * 40} 0:40", "kingston", effort=0.05)
    with pytest.raises(
        RbscError, match=r"40 qubits, which is over 24, and its weight can reach \d or more"
    ):
        dense.run(noise=True, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    edited = rbsc.compile(program("qubits 30|load x 0:30|read probabilities 0:30"), "kingston")
    (circuit,) = edited.circuits
    places = [number for number, step in enumerate(circuit.data) if len(step.qubits) == 2]
    del circuit.data[places[9]]
    with pytest.raises(RbscError, match="are not those that were compiled"):
        edited.run({"x": np.ones(30)}, noise=True)


def test_a_measurement_in_mid_circuit_falls_back_on_aer_and_says_so():
    built = rbsc.compile(program("qubits 2|load x 0:2|read probabilities 0:2"), "manila")
    (circuit,) = built.circuits
    early = QuantumCircuit(*circuit.qregs, *circuit.cregs)
    early.measure(built.report().circuits[0].qubits[0], 0)
    built.circuits = [early.compose(circuit)]
    with pytest.warns(UserWarning, match="after a measurement there; Aer simulates its gate"):
        result = built.run({"x": [3, 4]}, noise=True, seed=0)
    np.testing.assert_allclose(result.values, [0.36, 0.64], atol=0.06)
    with pytest.raises(RbscError, match="after a measurement"):
        built.run({"x": [3, 4]}, noise=DETUNED)
