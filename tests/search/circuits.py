"""Random Qiskit circuits that keep the weight, or nearly, through the pass manager."""

from random import Random
from typing import NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    PauliEvolutionGate,
    PermutationGate,
    UnitaryGate,
    XXPlusYYGate,
)
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap, Target

import rbsc
from rbsc.devices.catalog import faults_on, resolve
from rbsc.devices.circuits import width_of
from tests import oracle
from tests.native_devices import BASES, angles_out_of_range, native_target
from tests.search.faults import TOLERANCE, Fault

DEVICES = ("guadalupe", "hanoi", "brisbane", "torino", "kingston", "miami", "line", "complete")
LOWERED = (["rz", "sx", "x", "cx"], ["rz", "sx", "x", "cz"], ["rz", "sx", "x", "ecr"], ["u", "cx"])
_WIDEST = 20
_HOPPING = SparsePauliOp(["XY", "YX"], [0.5, -0.5])


def ladder_rbs(circuit, angle, a, b):
    """An fbs."""
    low, high = sorted((a, b))
    ladder = QuantumCircuit(circuit.num_qubits)
    for qubit in range(low + 2, high):
        ladder.cx(qubit, low + 1)
    if high > low + 1:
        ladder.cz(low, low + 1)
    circuit.compose(ladder, inplace=True)
    circuit.append(rbsc.RBSGate(angle), [a, b])
    circuit.compose(ladder.inverse(), inplace=True)


def _controlled_rbs(circuit, draw, a, b):
    others = [qubit for qubit in range(circuit.num_qubits) if qubit not in (a, b)]
    controls = draw.random.sample(others, min(len(others), draw.random.choice((1, 1, 2, 3))))
    state, annotated = draw.random.randrange(2 ** len(controls)), draw.random.random() < 0.5
    gate = draw.random.choice(
        [rbsc.RBSGate(draw.fixed()), XXPlusYYGate(draw.fixed(), draw.fixed())]
    )
    if controls:
        gate = gate.control(len(controls), ctrl_state=state, annotated=annotated)
    circuit.append(gate, [*controls, a, b])


def _controlled_swap(circuit, draw, a, b):
    others = [qubit for qubit in range(circuit.num_qubits) if qubit not in (a, b)]
    circuit.cswap(draw.random.choice(others), a, b)


HOPS = {
    "rbs": lambda c, d, a, b: c.append(rbsc.RBSGate(d.angle()), [a, b]),
    "givens": lambda c, d, a, b: c.append(XXPlusYYGate(d.angle(), d.angle()), [a, b]),
    "spelled": lambda c, d, a, b: c.compose(
        rbsc.RBSGate(d.angle()).definition, [a, b], inplace=True
    ),
    "ising": lambda c, d, a, b: (c.rxx(t := d.angle(), a, b), c.ryy(t, a, b)),
    "matrix": lambda c, d, a, b: c.append(
        UnitaryGate(Operator(XXPlusYYGate(d.fixed(), d.fixed()))), [a, b]
    ),
    "evolution": lambda c, d, a, b: c.append(PauliEvolutionGate(_HOPPING, d.angle()), [a, b]),
    "ladder": lambda c, d, a, b: ladder_rbs(c, d.angle(), a, b),
}
EXTRAS = {
    "phase": lambda c, d, a, b: c.rz(d.angle(), a),
    "cp": lambda c, d, a, b: c.cp(d.angle(), a, b),
    "cz": lambda c, d, a, b: c.cz(a, b),
    "rzz": lambda c, d, a, b: c.rzz(d.angle(), a, b),
    "crz": lambda c, d, a, b: c.crz(d.angle(), a, b),
    "swap": lambda c, d, a, b: c.swap(a, b),
    "iswap": lambda c, d, a, b: c.iswap(a, b),
    "permutation": lambda c, d, a, b: c.append(PermutationGate([1, 2, 0]), [0, 1, 2]),
    "controlled rbs": _controlled_rbs,
    "cswap": _controlled_swap,
    "x": lambda c, d, a, b: c.x(a),
    "ry": lambda c, d, a, b: c.ry(d.angle(), a),
    "cx": lambda c, d, a, b: c.cx(a, b),
}


class _Draw:
    def __init__(self, random):
        self.random, self._is_symbolic, self._count = random, random.random() < 0.3, 0
        self.is_lowered = random.random() < 0.25

    def fixed(self):
        is_special = self.random.random() < 0.1
        return self.random.randint(-4, 4) * np.pi / 4 if is_special else self.random.gauss(0, 2)

    def angle(self):
        if not self._is_symbolic:
            return self.fixed()
        self._count += 1
        t = Parameter(self.random.choice(("t{}", "$\\theta_{}$", "w[0][{}]")).format(self._count))
        # Qiskit's own binding recurses without end on some sums of functions, which lowering makes.
        curved = [] if self.is_lowered else [t * t, (t / 9).arccos()]
        return self.random.choice([t, t, t, 1 - t / 3, *curved])


class CircuitCase(NamedTuple):
    seed: int
    circuit: QuantumCircuit
    device: str
    measured: list[int]

    @property
    def target(self):
        size = self.circuit.num_qubits
        if self.device in BASES:
            return native_target(self.device, size + 1)
        if self.device in ("line", "complete"):
            graph = CouplingMap.from_line if self.device == "line" else CouplingMap.from_full
            return Target.from_configuration([*LOWERED[1], "measure"], size, graph(size))
        return resolve(self.device).target

    @property
    def as_given(self):
        circuit = self.circuit.copy()
        if self.measured:
            circuit.add_register(ClassicalRegister(len(self.measured)))
            circuit.measure(self.measured, circuit.clbits)
        return circuit

    def __str__(self):
        return f"# circuit {self.seed}, on {self.device}, measuring {self.measured}\n{self.circuit}"


def draw_circuit(seed):
    random = Random(f"circuit {seed}")
    draw, size = _Draw(random), random.randint(3, 8)
    circuit = QuantumCircuit(size)
    if random.random() < 0.25:
        for qubit in range(size):
            circuit.ry(draw.angle(), qubit)
    else:
        circuit.x(random.sample(range(size), random.randint(1, size - 1)))
    hops = random.sample(list(HOPS), random.randint(1, 2))
    extras = random.sample(list(EXTRAS), random.randint(0, 3))
    for a, b in _pairs(size, random):
        HOPS[random.choice(hops)](circuit, draw, a, b)
        for name in extras:
            if random.random() < (0.6 if name in ("phase", "cp", "rzz", "swap") else 0.12):
                EXTRAS[name](circuit, draw, a, b)
    if draw.is_lowered:
        level = random.randint(0, 1)
        circuit = transpile(circuit, basis_gates=random.choice(LOWERED), optimization_level=level)
    measured = random.sample(range(size), random.choice((0, size, size, random.randint(1, size))))
    device = random.choice(list(BASES) if random.random() < 0.2 else DEVICES)
    return CircuitCase(seed, circuit, device, measured)


def _pairs(size, random):
    shape = random.choice(("pyramid", "butterfly", "wall", "ring", "any"))
    if shape in ("pyramid", "butterfly"):
        return oracle.layer_pairs(shape, size) * random.randint(1, 1 + (size < 6))
    if shape == "wall":
        layers = range(random.randint(2, size + 1))
        return [(q, q + 1) for layer in layers for q in range(layer % 2, size - 1, 2)]
    if shape == "ring":
        return [(q, (q + 1) % size) for q in range(size)] * random.randint(1, 3)
    return [random.sample(range(size), 2) for _ in range(random.randint(2, 3 * size))]


def circuit_fault(case):
    """What is wrong, if anything; and the two-qubit gates of rbsc and of Qiskit's level 3."""
    given, target = case.as_given, case.target
    values = np.random.default_rng(case.seed).uniform(-4, 4, given.num_parameters)
    exact = Statevector(
        transpile(case.circuit, basis_gates=LOWERED[3], optimization_level=0).assign_parameters(
            values
        )
    )
    ours = rbsc.pass_manager(target).run(given)
    counts = ours.num_nonlocal_gates(), None
    # Qiskit cannot fold angles into these devices' limits.
    if case.device not in BASES:
        theirs = transpile(given, target=target, optimization_level=3, seed_transpiler=0)
        counts = counts[0], theirs.num_nonlocal_gates()
    if ours.parameters != given.parameters:
        return Fault("the pass manager", "the parameters have changed"), counts
    ours = ours.assign_parameters(values)
    for fault in faults_on(resolve(target), ours) + angles_out_of_range(ours):
        return Fault("lower", str(fault)), counts
    if width_of(ours) > _WIDEST:
        return Fault("route", f"{given.num_qubits} qubits have strayed over many more"), counts
    if case.measured:
        gap = np.abs(oracle.outcome_chances(ours) - exact.probabilities(case.measured)).max()
    else:
        gap = 1 - abs(np.vdot(exact.data, state_at(ours, ours.layout.final_index_layout())))
    return (Fault("the pass manager", f"off by {gap:.2g}") if gap > TOLERANCE else None), counts


def state_at(circuit, places):
    """The amplitudes of the qubits at `places`, where all others are 0."""
    wires = {circuit.qubits[q]: n for n, q in enumerate(places)}
    size = 2 ** len(wires)
    steps = [step for step in circuit.data if step.name not in ("delay", "barrier")]
    touched = [[wires.setdefault(qubit, len(wires)) for qubit in step.qubits] for step in steps]
    state = np.eye(1, 2 ** len(wires), dtype=complex)[0]
    for step, qubits in zip(steps, touched, strict=True):
        oracle.apply(state, step.matrix, qubits)
    return state[:size]
