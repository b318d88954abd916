"""Sampling device circuits on Aer, without noise or with Aer's own model of the device."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXXGate, RYYGate, RZGate, UnitaryGate
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.devices.catalog import decay_rates, error_and_duration
from rbsc.devices.circuits import uses, width_of
from rbsc.errors import RbscError
from rbsc.measurement.events import Outcomes
from rbsc.synthesis.graph import line_order

# Noise is simulated shot by shot on a statevector, which beyond this takes too long.
MAX_NOISY_QUBITS = 24
# Qubits up to which a density matrix is worth its memory.
_DENSITY_MATRIX_QUBITS = 12
# Qubits up to which a statevector is quicker than a matrix product state.
_STATEVECTOR_QUBITS = 16
# A job holds a few seconds of work for Aer (rows × gates × the cost of a gate), up to so many rows.
_WORK_PER_JOB, _MOST_ROWS = 5e8, 256
# Only what rounding left may be cut from a matrix product state.
EXACT_MPS = {"method": "matrix_product_state", "matrix_product_state_truncation_threshold": 1e-26}


class Unreadable(Exception):
    """The circuit does not end in one measurement for each bit of the readout."""


class Compact(NamedTuple):
    circuit: QuantumCircuit
    qubits: tuple[int, ...]  # of the device


def compact(circuit: QuantumCircuit) -> Compact:
    """The circuit on its used qubits. Coupled ones lie close, which suits an MPS."""
    pairs = [(qubits[0], qubits[-1]) for _, qubits in uses(circuit)]
    touched = {qubit for pair in pairs for qubit in pair} or {0}
    order = tuple(q for q in line_order(range(circuit.num_qubits), pairs) if q in touched)
    small = QuantumCircuit(len(order))
    small.add_bits(circuit.clbits)
    wires = {circuit.qubits[qubit]: wire for qubit, wire in zip(order, small.qubits, strict=True)}
    for instruction in circuit.data:
        if instruction.name != "barrier":
            qubits = [wires[qubit] for qubit in instruction.qubits]
            small._append(instruction.replace(qubits=qubits))
    return Compact(small, order)


class Aer:
    """One circuit on the qubits that it uses, with the noise of `target` if that is given."""

    def __init__(self, circuit: QuantumCircuit, target: Target | None) -> None:
        if target is not None:
            check_noisy_size(circuit)
        small = compact(circuit)
        self._circuit, self.parameters = for_aer(small.circuit), circuit.num_parameters
        self._noise = None if target is None else _noise_model(small, target)

    @property
    def rows_per_job(self) -> int:
        """Few enough that a job takes seconds."""
        growth = 4 if self._noise else 1.5
        work = growth ** min(self._circuit.num_qubits, _STATEVECTOR_QUBITS) * len(self._circuit)
        return int(np.clip(_WORK_PER_JOB / work, 1, _MOST_ROWS))

    def sample(
        self, angles: np.ndarray, shots: int, seed: int, threads: int = 0, part: int = 0
    ) -> Outcomes:
        """`angles` has a row for each input. The other arguments are a `Simulator`'s."""
        seed = int(np.random.default_rng([seed, part]).integers(2**31)) if part else seed
        bits = self._circuit.num_clbits
        # Aer takes a microsecond for each shot, so where outcomes are fewer, NumPy draws them.
        if 2**bits <= shots and (unmeasured := self._unmeasured):
            results = self._results(unmeasured, angles, threads, shots=1, method="statevector")
            chances = np.array([each.probabilities for each in results])
            chances /= chances.sum(axis=1, keepdims=True)
            return Outcomes.of_histograms(np.random.default_rng(seed).multinomial(shots, chances))
        options = {"noise_model": self._noise, "seed_simulator": seed} | self._method(shots)
        results = self._results(self._circuit, angles, threads, shots=shots, **options)
        rows = [{int(outcome, 16): n for outcome, n in each.counts.items()} for each in results]
        return Outcomes.of_counts(rows, bits)

    @cached_property
    def _unmeasured(self) -> QuantumCircuit | None:
        """The circuit that gives its probabilities, if nothing in it is left to chance."""
        circuit = self._circuit
        others = {step.name for step in circuit.data if not step.is_standard_gate()}
        is_unitary = not self._noise and others <= {"unitary", "delay", "measure"}
        if is_unitary and circuit.num_qubits <= _STATEVECTOR_QUBITS:
            with suppress(Unreadable):
                body, wires = before_measuring(circuit, circuit.num_clbits)
                body.save_probabilities(wires)
                return body
        return None

    def _results(
        self, circuit: QuantumCircuit, angles: np.ndarray, threads: int, **options: Any
    ) -> list[Any]:
        """Aer's data for each row."""
        binds = None
        if circuit.parameters:
            binds = [dict(zip(circuit.parameters, angles.T.tolist(), strict=True))]
        # Aer's shared thread does not survive into a forked worker, and its jobs would never start.
        with ThreadPoolExecutor(1) as thread:
            aer = simulator(executor=thread, max_parallel_experiments=0)
            circuits = [circuit] * (1 if binds else len(angles))
            result = finished(aer.run(circuits, binds, max_parallel_threads=threads, **options))
        return [experiment.data for experiment in result.results]

    def _method(self, shots: int) -> dict[str, Any]:
        qubits = self._circuit.num_qubits
        if self._noise is None:
            return {"method": "statevector"} if qubits <= _STATEVECTOR_QUBITS else EXACT_MPS
        # One density matrix costs about as much as 2ⁿ noisy statevectors.
        is_cheaper = qubits <= _DENSITY_MATRIX_QUBITS and 2**qubits <= 4 * shots
        return {"method": "density_matrix" if is_cheaper else "statevector"}


def before_measuring(circuit: QuantumCircuit, bits: int) -> tuple[QuantumCircuit, list[int]]:
    """The gates, and the qubit that each bit measures."""
    body = QuantumCircuit(circuit.qubits)
    wires: dict[int, int] = {}
    done: set[object] = set()
    for instruction in circuit.data:
        if not done.isdisjoint(instruction.qubits):
            raise Unreadable(f"{instruction.name} acts on a qubit that is already measured")
        if instruction.name == "measure":
            done.update(instruction.qubits)
            (bit,), (wire,) = instruction.clbits, instruction.qubits
            wires[circuit.find_bit(bit).index] = circuit.find_bit(wire).index
        else:
            body._append(instruction)
    if sorted(wires) != list(range(bits)):
        raise Unreadable(f"the circuit measures {len(wires)} bits, and the readout needs {bits}")
    return body, [wires[bit] for bit in range(bits)]


def for_aer(circuit: QuantumCircuit) -> QuantumCircuit:
    """Rewrite the gates that Aer lacks, with labels so that their noise still applies."""
    foreign = circuit.count_ops().keys() - _aer_instructions()
    if not foreign:
        return circuit
    known = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name == "xx_plus_yy" and instruction.is_parameterized():
            (tilt, phase), qubits = instruction.params, instruction.qubits
            steps = RZGate(phase), RXXGate(tilt / 2), RYYGate(tilt / 2), RZGate(-phase)
            for step, label in zip(steps, ("ideal", "ideal", "xx_plus_yy", "ideal"), strict=True):
                step.label = label
                known.append(step, qubits[: step.num_qubits])
            continue
        if instruction.name in foreign:
            if instruction.is_parameterized():
                raise RbscError(f"Aer cannot simulate the {instruction.name} gate")
            instruction = instruction.replace(UnitaryGate(instruction.matrix, instruction.name))
        known.append(instruction)
    return known


def simulator(**options: Any) -> Any:
    """An `AerSimulator`. Aer is imported only when needed, since compiling does without it."""
    from qiskit_aer import AerSimulator

    return AerSimulator(**options)


@cache
def _aer_instructions() -> frozenset[str]:
    return frozenset(simulator(method="statevector").operation_names)


def check_noisy_size(circuit: QuantumCircuit) -> None:
    if (qubits := width_of(circuit)) > MAX_NOISY_QUBITS:
        raise RbscError(
            f"Aer simulates noise on at most {MAX_NOISY_QUBITS} qubits, and this circuit uses "
            f"{qubits}; run it with noise=True (--noise) and no backend"
        )


def finished(job: Any) -> Any:
    result = job.result()
    if not result.success:
        raise RbscError(f"Aer could not simulate the circuit: {result.status}")
    return result


def _noise_model(small: Compact, target: Target) -> Any:
    """Aer's model of the device, built for just the instructions in the circuit."""
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

    rates = decay_rates(target)
    lifetimes = [QubitProperties(*(1 / r if r else None for r in rates[q])) for q in small.qubits]
    part = Target(num_qubits=len(small.qubits), qubit_properties=lifetimes)
    used: dict[str, dict[tuple[int, ...], Any]] = {}
    for name, wires in dict.fromkeys(uses(small.circuit)):
        error, duration = error_and_duration(target, name, tuple(small.qubits[w] for w in wires))
        used.setdefault(name, {})[wires] = InstructionProperties(duration, error)
    for name, properties in used.items():
        part.add_instruction(target.operation_from_name(name), properties)
    model = NoiseModel(basis_gates=[name for name in used if name != "measure"])
    for name, wires, error in basic_device_gate_errors(target=part):
        model.add_quantum_error(error, name, wires)
    for wires, error in basic_device_readout_errors(target=part):
        model.add_readout_error(error, wires)
    return None if model.is_ideal() else model
