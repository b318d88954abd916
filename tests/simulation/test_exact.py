"""The exact simulator against Aer's density matrix and closed forms, and the sampler around it."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import rbsc
from rbsc import Noise, RbscError
from rbsc.devices.catalog import fake_backend
from rbsc.devices.circuits import without_delays
from rbsc.simulation.noisy.noise import NO_NOISE
from tests.common import compiled, inputs_for
from tests.simulation import reference
from tests.simulation.common import exact_chances

LAYER = "qubits 4|load x 0:4|butterfly w 0:4|read amplitudes 1:4 method=ancilla"
OFF = {"gates": False, "decay": False, "zz": False, "readout": False}
DETUNING = dict(enumerate(np.random.default_rng(0).normal(0, 3e4, 156)))
ALONE = [
    {"gates": True},
    {"decay": True},
    {"zz": True},
    {"readout": True},
    {"readout": True, "unequal_readout": False},
    {"detuning": DETUNING},
    {"over_rotation": 0.02},
]
TOGETHER = dict.fromkeys(OFF, True) | {"detuning": DETUNING, "over_rotation": -0.01}


def noise_on(device, effects):
    detuning = list(effects.get("detuning", {}).items())[: fake_backend(device).num_qubits]
    return Noise(**OFF | effects | {"detuning": dict(detuning)})


def bound(built):
    ((circuit, angles),) = built.bind(inputs_for(built.program, 1))
    return circuit.assign_parameters(angles[0])


def distance(first, second):
    return np.abs(first - second).sum() / 2


@pytest.mark.parametrize("device", ["guadalupe", "brisbane", "kingston"])
@pytest.mark.parametrize("effects", [*ALONE, TOGETHER], ids=lambda effects: "+".join(effects))
def test_each_effect_agrees_with_aers_density_matrix(device, effects):
    circuit = bound(compiled(LAYER, device))
    expected = reference.probabilities(circuit, fake_backend(device), **effects)
    (found,) = exact_chances(circuit, device, noise_on(device, effects))
    # Decay and ZZ act at once, and the two simulators cut that time up differently.
    assert distance(found, expected) < (1e-4 if effects is TOGETHER else 1e-8)
    if (device, effects) != ("kingston", {"zz": True}):
        assert distance(found, exact_chances(circuit, device, NO_NOISE)[0]) > 1e-4


@pytest.mark.parametrize("device", ["hanoi", "sherbrooke", "torino"])
def test_another_compilers_circuit_with_delays_barriers_and_unmeasured_qubits(device):
    backend, ansatz = fake_backend(device), efficient_su2(5, reps=2, entanglement="circular")
    circuit = QuantumCircuit(5, 3).compose(ansatz.assign_parameters(np.arange(30) / 3))
    circuit.delay(3200, 1)
    circuit.barrier(1, 2)
    circuit.h([1, 2])
    circuit.cx(3, 4)
    circuit.measure([3, 1, 2], [0, 2, 1])
    circuit = transpile(circuit, backend, optimization_level=1, seed_transpiler=0)
    expected = reference.probabilities(circuit, backend, **TOGETHER)
    assert distance(exact_chances(circuit, device, noise_on(device, TOGETHER))[0], expected) < 2e-4


@pytest.mark.parametrize("with_delays", [False, True])
def test_gate_noise_is_aers_model_of_the_device_and_so_is_decay_in_delays(with_delays):
    circuit, backend = bound(compiled(LAYER, "lima")), fake_backend("lima")
    circuit = circuit if with_delays else without_delays(circuit)
    noise = Noise(zz=0, unequal_readout=False) if with_delays else "gates"
    aer = AerSimulator(noise_model=NoiseModel.from_backend(backend), seed_simulator=0)
    counts = aer.run(circuit, shots=400_000).result().get_counts().int_outcomes()
    (found,) = rbsc.NoisySampler("lima", noise=noise, seed=0).run([circuit], shots=400_000).result()
    ours = found.data.meas.get_int_counts()
    assert (
        distance(*(np.array([c.get(n, 0) for n in range(32)]) / 4e5 for c in (counts, ours)))
        < 0.007
    )


def ramsey(ticks, neighbour_is_one=False):
    """Qubit 0 waits between two pulses. Without noise it ends as 1."""
    circuit = QuantumCircuit(2, 1)
    circuit.sx(0)
    circuit.x(1) if neighbour_is_one else circuit.rz(0, 1)
    circuit.barrier()
    circuit.delay(ticks, [0, 1])
    circuit.barrier()
    circuit.sx(0)
    circuit.measure(0, 0)
    return circuit


def test_a_ramsey_fringe_follows_t2_the_detuning_and_the_neighbour():
    backend, ticks = fake_backend("guadalupe"), 16_000
    seconds, t2 = ticks * backend.dt, backend.properties().t2(0)
    (zz,) = [entry.value * 1e9 for entry in backend.properties().general if entry.name == "zz_01"]

    def chance(circuit, **effects):
        return exact_chances(circuit, "guadalupe", Noise(**OFF | effects))[0, 1]

    fringe = np.cos(2 * np.pi * 4e4 * seconds) * np.exp(-2 * seconds / t2)
    assert chance(ramsey(ticks), decay=2, detuning={0: 4e4}) == pytest.approx((1 + fringe) / 2)
    assert chance(ramsey(ticks), zz=1) == pytest.approx(1)
    fringe = np.cos(2 * np.pi * (0.5 * zz + 4e4) * seconds)
    assert chance(ramsey(ticks, True), zz=0.5, detuning={0: 4e4}) == pytest.approx((1 + fringe) / 2)


def test_drift_is_drawn_for_each_job_and_detuning_for_the_device():
    def chances(of_shots, **effects):
        sampler = rbsc.NoisySampler("guadalupe", noise=Noise(**OFF | effects), seed=of_shots)
        jobs = [sampler.run([ramsey(16_000)] * 2, shots=20_000).result() for _ in range(40)]
        return np.array([[pub.data.c.array.mean() for pub in job] for job in jobs])

    drifting = chances(0, drift=3e4)
    np.testing.assert_allclose(*drifting.T, atol=0.02)
    spread = 2 * np.pi * 3e4 * 16_000 * fake_backend("guadalupe").dt
    assert drifting.mean() == pytest.approx((1 + np.exp(-(spread**2) / 2)) / 2, abs=0.05)
    assert drifting.std() > 0.05
    fixed = np.concatenate([chances(seed, detuning=1e5, seed=3) for seed in (0, 1)])
    assert fixed.std() < 0.005 < 1 - fixed.mean()


@pytest.mark.parametrize("basis", [["u3", "cx"], ["rx", "ry", "rzz"], ["r", "rz", "iswap"]])
def test_any_basis_and_any_expression_of_the_parameters(basis):
    backend, (s, t) = GenericBackendV2(3, basis, seed=0), (Parameter("s"), Parameter("t"))
    circuit = QuantumCircuit(3)
    circuit.ry(2 * s + t, 0)
    circuit.cx(0, 2)
    circuit.rzz(s * t, 2, 1)
    circuit.rx(t, [0, 1, 2])
    angles = np.random.default_rng(0).normal(size=(3, 2))
    expected = [Statevector(circuit.assign_parameters(row)).probabilities() for row in angles]
    native = transpile(circuit.measure_all(inplace=False), backend, optimization_level=1)
    np.testing.assert_allclose(
        exact_chances(native, backend, NO_NOISE, angles), expected, atol=1e-9
    )


def test_the_sampler_keeps_shapes_and_registers_and_shuffles_its_shots():
    first, second, turn = ClassicalRegister(1, "a"), ClassicalRegister(10, "b"), Parameter("turn")
    circuit = QuantumCircuit(QuantumRegister(4), first, second)
    circuit.sx([0, 3])
    circuit.rz(turn, 0)
    circuit.sx(0)
    circuit.x([1, 2])
    circuit.reset(2)
    circuit.measure([0, 1, 2, 3], [first[0], second[9], second[1], second[0]])
    sampler = rbsc.NoisySampler("manila", noise=False, default_shots=200, seed=0)
    assert isinstance(sampler, BaseSamplerV2)
    (found,) = sampler.run([(circuit, np.pi * np.eye(2, 3)[..., None])]).result()
    assert found.data.a.array.shape == (2, 3, 200, 1)
    np.testing.assert_equal(found.data.a.array.mean(axis=(2, 3)), 1 - np.eye(2, 3))
    assert found.data.b.get_int_counts().keys() == {512, 513}
    assert 60 < np.abs(np.diff(found.data.b.array[0, 0, :, 1].astype(int))).sum() < 140


def test_the_delays_that_a_scheduler_puts_after_measurements_do_no_harm():
    circuit = QuantumCircuit(3, 3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    circuit.measure(range(3), range(3))
    circuit = transpile(
        circuit, fake_backend("manila"), scheduling_method="asap", seed_transpiler=0
    )
    assert exact_chances(circuit, "manila", Noise())[0, [0, 7]].min() > 0.4


def test_a_run_on_the_sampler_is_corrected_as_noisy():
    built = compiled(LAYER, "kingston")
    inputs = inputs_for(built.program, 2)
    noisy = built.run(inputs, sampler=rbsc.NoisySampler("kingston", seed=0), seed=0)
    declared = built.run(inputs, sampler=rbsc.NoisySampler("kingston", seed=0), seed=0, noise=True)
    np.testing.assert_equal(noisy.values, declared.values)
    np.testing.assert_allclose(noisy.values, rbsc.execute(built.program, inputs), atol=0.07)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda c: (c.h(0), c.measure(0, 0)), r"h on \(0,\) is not native to hanoi"),
        (lambda c: (c.cx(0, 5), c.measure(0, 0)), r"cx on \(0, 5\) is not native"),
        (lambda c: (c.measure(0, 0), c.x(0)), "comes after a measurement"),
        (lambda c: c.x(0), "measures nothing"),
        (lambda c: (c.rz(np.nan, 0), c.measure(0, 0)), "has the angle nan"),
        (lambda c: (c.rz(Parameter("t"), 0), c.measure(0, 0)), "not a pub for a sampler"),
        (
            lambda c: (c.x(range(27)), c.measure(range(27), range(27))),
            "27 qubits, which is over 24",
        ),
    ],
)
def test_the_sampler_says_why_it_refuses(edit, message):
    circuit = QuantumCircuit(27, 27)
    edit(circuit)
    with pytest.raises(RbscError, match=message):
        rbsc.NoisySampler("hanoi").run([circuit])
