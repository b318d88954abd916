"""The tally that a Qiskit circuit would give with infinitely many shots, from Aer's exact state."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit

from rbsc.devices.circuits import width_of
from rbsc.errors import RbscError
from rbsc.limits import MAX_AMPLITUDES
from rbsc.measurement.events import ANY, Events, Outcomes, ParityEvents, Tally
from rbsc.simulation import aer
from rbsc.simulation.aer import EXACT_MPS, before_measuring, compact, finished, for_aer

# Qubits up to which a statevector is always the quicker, and up to which one fits in memory.
_ALWAYS_DENSE, _MOST_DENSE = 12, 24
# Bond dimensions at which a matrix product state is quick, and at which it is still of use.
_QUICK_BOND, _MOST_BOND = 64, 1024
# Seconds on one core, roughly: to hand Aer a gate, for a gate on one amplitude, and for a step of
# a matrix product state with a bond dimension of 1. The last grows as the dimension's cube.
_GATE_TIME, _AMPLITUDE_TIME, _BOND_TIME = 3e-5, 1e-9, 3e-9
_NUMBERS_AT_ONCE = 2**20


def exact_tally(circuit: QuantumCircuit, angles: np.ndarray, events: Events, bond: int) -> Tally:
    """`bond` bounds the entanglement of the circuit's states, and picks the method."""
    body, wires = before_measuring(for_aer(compact(circuit).circuit), events.bits)
    qubits = body.num_qubits
    is_dense = _is_dense(qubits, bond)
    if not is_dense and bond > _MOST_BOND:
        raise RbscError(f"the state of this {qubits}-qubit circuit is too entangled to verify")
    values = [dict(zip(circuit.parameters, row, strict=True)) for row in angles.tolist()]
    circuits = [body.assign_parameters(row) for row in values]
    simulate = _from_statevectors if is_dense else _from_matrix_product_states
    return simulate(circuits, wires, events)


def seconds_to_simulate(circuit: QuantumCircuit, events: Events, bond: int) -> float:
    """The time of `exact_tally` for one input, from a count of work and not a clock."""
    qubits = width_of(circuit)
    if _is_dense(qubits, bond):
        return len(circuit) * (_GATE_TIME + _AMPLITUDE_TIME * 2**qubits)
    if bond > _MOST_BOND:
        return math.inf
    # Reading an event passes over every qubit, at about an eighth of a gate's cost for each.
    steps = circuit.num_nonlocal_gates() + min(events.size, MAX_AMPLITUDES) * qubits / 8
    return len(circuit) * _GATE_TIME + steps * _BOND_TIME * bond**3


def _is_dense(qubits: int, bond: int) -> bool:
    return qubits <= (_ALWAYS_DENSE if bond <= _QUICK_BOND else _MOST_DENSE)


def _from_statevectors(circuits: list[QuantumCircuit], wires: list[int], events: Events) -> Tally:
    for circuit in circuits:
        circuit.save_probabilities(wires)
    tallies = []
    for result in _run(circuits, {"method": "statevector"}):
        tallies.append(events.tally(Outcomes.of_histograms(result["probabilities"][None])))
    return Tally(*map(np.concatenate, zip(*tallies, strict=True)))


def _from_matrix_product_states(
    circuits: list[QuantumCircuit], wires: list[int], events: Events
) -> Tally:
    wanted = np.full((events.size, circuits[0].num_qubits), ANY, np.int8)
    wanted[:, wires] = events.patterns
    for circuit in circuits:
        circuit.save_matrix_product_state()
    counts, kept = [], []
    for result in _run(circuits, EXACT_MPS):
        gammas, lambdas = result["matrix_product_state"]
        sites = [
            np.array(gamma) * scale for gamma, scale in zip(gammas, [*lambdas, 1], strict=True)
        ]
        if isinstance(events, ParityEvents):
            signs = np.where((wanted == 1)[..., None], [1 + 0j, -1], 1)
            counts.append((1 - _contract(sites, signs).real) / 2)
        else:
            counts.append(_probabilities(sites, wanted))
        losses = [_loss(sites, [wires[bit] for bit in bits], ok) for bits, ok in events.checks]
        kept.append(1 - sum(losses))
    return Tally(np.array(counts), *np.array([kept, kept, kept, np.ones(len(kept))]))


def _run(circuits: list[QuantumCircuit], options: dict) -> Iterator[dict]:
    simulator = aer.simulator(zero_threshold=0.0, **options)
    for circuit in circuits:
        yield finished(simulator.run(circuit, shots=1)).data(0)


def _probabilities(sites: Sequence[np.ndarray], wanted: np.ndarray) -> np.ndarray:
    """The probability of each row's bits. Fully given rows share half-chain products."""
    bond, half = max(site.shape[1] for site in sites), len(sites) // 2
    if (wanted == ANY).any():
        pieces = np.array_split(wanted, 1 + len(wanted) * bond**2 // _NUMBERS_AT_ONCE)
        factors = (np.stack([piece != 1, piece != 0], axis=-1) for piece in pieces)
        return np.concatenate([_contract(sites, each) for each in factors])
    left, of_left = _products(sites[:half], wanted[:, :half])
    right, of_right = _products([s.mT for s in sites[half:][::-1]], wanted[:, half:][:, ::-1])
    pieces = np.array_split(np.arange(len(wanted)), 1 + len(wanted) * bond // _NUMBERS_AT_ONCE)
    amplitudes = ((left[of_left[p]] * right[of_right[p]]).sum(1) for p in pieces)
    return np.concatenate([np.abs(each) ** 2 for each in amplitudes])


def _products(sites: Sequence[np.ndarray], bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The product of the sites for each distinct row of `bits`, and which of them each row has."""
    found, numbers = np.ones((1, 1), complex), np.zeros(len(bits), int)
    for site, column in zip(sites, bits.T, strict=True):
        longer = 2 * numbers + column
        is_used = np.bincount(longer, minlength=2 * len(found)) > 0
        found = np.hstack(list(found @ site)).reshape(len(is_used), -1)[is_used]
        numbers = is_used.cumsum()[longer] - 1
    return found, numbers


def _contract(sites: Sequence[np.ndarray], factors: np.ndarray) -> np.ndarray:
    """For each row, the mean of the product over qubits of `factors[row, qubit, bit]`."""
    left = np.ones((len(factors), 1, 1), complex)
    for qubit, site in enumerate(sites):
        branches = site.conj().swapaxes(1, 2) @ left[:, None] @ site
        left = (factors[:, qubit, :, None, None] * branches).sum(axis=1)
    return left[:, 0, 0] if np.iscomplexobj(factors) else left[:, 0, 0].real.clip(0)


def _loss(sites: Sequence[np.ndarray], wires: list[int], weights: Sequence[int]) -> float:
    """The probability of any other weight on `wires`, from the weight's Fourier transform."""
    size = len(wires) + 1
    factors = np.ones((size, len(sites), 2), complex)
    factors[:, wires, 1] = np.exp(2j * math.pi * np.arange(size) / size)[:, None]
    distribution = np.fft.fft(_contract(sites, factors)).real / size
    return 1 - sum(distribution[weight] for weight in weights if weight < size)
