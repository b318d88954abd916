"""The procedures that rbsc's error is compared with, at equal shots and under the same noise.

`papers_ways` and `estimator_ways` take a layer that reads amplitudes off ascending qubits, a
device's name, inputs with a vector in each row of "x" and one set of angles "w", the noise, the
shots for each vector, and a seed. They return each variant's values, by vector and output.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import XGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import (
    ALAPScheduleAnalysis,
    ContextAwareDynamicalDecoupling,
    PadDynamicalDecoupling,
)
from qiskit_ibm_runtime import EstimatorV2

import rbsc
from benchmarks.peers import LOADERS
from rbsc.devices.catalog import fake_backend, resolve
from rbsc.devices.metrics import measure
from rbsc.ir.ops import Gate
from rbsc.ir.readouts import Probabilities
from rbsc.measurement.events import Events, Outcomes
from tests.published import bound_circuit, published_program

DECOUPLINGS = {
    "XX": lambda target: PadDynamicalDecoupling(target=target, dd_sequence=[XGate(), XGate()]),
    "context-aware": ContextAwareDynamicalDecoupling,
}
# Runtime's defaults: the twirls of each circuit, and how many noise factors each level runs.
RANDOMIZATIONS, NOISE_FACTORS = 32, {1: 1, 2: 3}


def papers_ways(program, device, inputs, noise, shots, seed):
    """Landman's Figure 19 and estimator through Qiskit's level 3, plain and decoupled."""
    target = resolve(device).target
    choices = [published_program(program, device, loader) for loader in LOADERS]
    best, plain = best_compiled([published for published, _ in choices], inputs, target)
    published, scheme = choices[best]
    variants = {"papers": plain}
    variants |= {f"papers, {name}": decoupled(plain, name, target) for name in DECOUPLINGS}
    events, found = Events(published), {}
    for name, circuits in variants.items():
        job = rbsc.NoisySampler(device, noise=noise, seed=seed).run(circuits, shots=shots)
        arrays = (pub.join_data().array[None] for pub in job.result())
        tallies = [events.tally(Outcomes.of_shots(array)) for array in arrays]
        found[name] = np.array([scheme.uncorrected([t]).values[0] for t in tallies])
    return found


def estimator_ways(program, device, inputs, noise, shots, seed):
    """Runtime's Estimator with XX decoupling: level 1 is TREX, and 2 adds twirled gates and ZNE."""
    target = resolve(device).target
    choices = [beside_empty_state(program, device, loader) for loader in LOADERS]
    _, circuits = best_compiled(choices, inputs, target)
    # The Estimator measures every qubit of its circuits, so it is given only those in use.
    qubits = sorted({c.find_bit(q).index for c in circuits for step in c.data for q in step.qubits})
    pubs, budget, found = [narrowed(c, qubits) for c in circuits], shots * len(circuits), {}
    for level, factors in NOISE_FACTORS.items():
        # All vectors share one circuit that calibrates the readout.
        each = budget // (RANDOMIZATIONS * (factors * len(pubs) + 1))
        options = {
            "resilience_level": level,
            "twirling": {"num_randomizations": RANDOMIZATIONS, "shots_per_randomization": each},
            "simulator": {"seed_simulator": seed},
        }
        sampler = PlacingSampler(device, qubits, noise, seed)
        # Locally Runtime does all its mitigation itself, and asks Aer's sampler only for shots.
        with patch("qiskit_aer.primitives.SamplerV2.from_backend", return_value=sampler):
            results = EstimatorV2(fake_backend(device), options).run(pubs).result()
        if not 0.9 * budget <= sampler.spent <= budget:
            raise RuntimeError(f"the Estimator drew {sampler.spent} shots, not about {budget}")
        found[f"Estimator {level}"] = np.array([amplitudes(result.data) for result in results])
    return found


def beside_empty_state(program, device, loader):
    """The papers' loader and layer on (|empty> + |x>)/√2, where an amplitude is the mean of X.

    This needs no ancilla, and under noise errs about half as much as Figure 19's observables.
    """
    counted = replace(program, readout=Probabilities(program.readout.registers))
    published, _ = published_program(counted, device, loader)
    excitation, *rotations = published.gates
    to_x_basis = [Gate("h", (qubit,)) for qubit in published.readout.qubits]
    gates = [Gate("h", excitation.qubits), *rotations, *to_x_basis]
    return replace(published.with_ops(gates), expects=())


def narrowed(circuit, qubits):
    """A pub on `qubits` alone, with a Z in place of each measurement."""
    narrow, observables = QuantumCircuit(len(qubits)), [None] * circuit.num_clbits
    for step in circuit.data:
        places = [qubits.index(circuit.find_bit(qubit).index) for qubit in step.qubits]
        if step.name == "measure":
            z = SparsePauliOp.from_sparse_list([("Z", places, 1)], len(qubits))
            observables[circuit.find_bit(step.clbits[0]).index] = z
        else:
            narrow.append(step.operation, places)
    return narrow, observables


def amplitudes(data):
    """Where ZNE's exponential fit runs away, a careful user takes its linear one."""
    values = data.evs
    if "evs_extrapolated" in data:
        values = np.where(np.abs(values) <= 1, values, data.evs_extrapolated[:, -1, 0])
    return values.clip(-1, 1)


class PlacingSampler:
    """Puts the Estimator's circuits back on their qubits, decouples them, and counts the shots.

    Runtime's own option adds XX at this same stage, but would time the gates on the wrong qubits.
    """

    def __init__(self, device, qubits, noise, seed):
        self.target, self.qubits, self.spent = resolve(device).target, qubits, 0
        self.sampler = rbsc.NoisySampler(device, noise=noise, seed=seed)

    def run(self, pubs):
        (pub,) = pubs
        placed = QuantumCircuit(self.target.num_qubits)
        placed.add_register(*pub.circuit.cregs)
        (circuit,) = decoupled([placed.compose(pub.circuit, self.qubits)], "XX", self.target)
        self.spent += pub.size * pub.shots
        return self.sampler.run([(circuit, pub.parameter_values, pub.shots)])


def best_compiled(programs, inputs, target):
    """Which of `programs` level 3 compiles best for the first input, and its circuits for all."""

    def compiled(programs, vectors):
        rows = [{"x": x, "w": inputs["w"]} for x in vectors]
        circuits = [bound_circuit(program, row, "figure") for program in programs for row in rows]
        options = {"optimization_level": 3, "seed_transpiler": 0, "num_processes": 1}
        return transpile(circuits, target=target, **options)

    trials = compiled(programs, inputs["x"][:1])
    best = np.argmax([measure(circuit, target).log_success for circuit in trials])
    return best, [trials[best], *compiled([programs[best]], inputs["x"][1:])]


def decoupled(circuits, name, target):
    """Scheduled without the measurements, whose unequal lengths would stagger their starts."""
    manager = PassManager([ALAPScheduleAnalysis(target=target), DECOUPLINGS[name](target)])
    found = []
    for circuit in circuits:
        gates, measurements = circuit.copy_empty_like(), circuit.copy_empty_like()
        for step in circuit.data:
            (measurements if step.name == "measure" else gates).append(step)
        found.append(manager.run(gates).compose(measurements))
    return found
