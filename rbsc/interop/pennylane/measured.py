"""Tapes as programs that are compiled for a target. Tapes of one structure run as one batch."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP
from pennylane.ops import Sum
from scipy.linalg import hadamard

from rbsc.api.compiled import Compiled
from rbsc.api.compiling import compile
from rbsc.errors import RbscError, warn
from rbsc.hybrid.measuring import seeds_from
from rbsc.interop.pennylane.translation import ANGLES, Circuit
from rbsc.ir.gates import Gate, circuit_of
from rbsc.ir.ops import Load, Op
from rbsc.ir.program import Draft, Program
from rbsc.ir.readouts import Expectation, Patterns, Probabilities, Readout
from rbsc.ir.registers import subsets
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.limits import MAX_VALUES, check_limit
from rbsc.simulation.ideal.inputs import Arrays

_STATE = "state"
# The probabilities of so many wires are found from their parities, where the weight is not fixed.
_MOST_FOR_PARITIES = 10
_INTO_Z = {"X": "h 0", "Y": "sdg 0; h 0", "Z": ""}
Word = frozenset[tuple[int, str]]  # a Pauli product, as qubits with their letters


class Request(NamedTuple):
    """One program's part in a tape's results."""

    program: Program
    inputs: Arrays  # with a row for each input
    shots: int
    is_sampled: bool
    # From its values, or its subsets, to results by the numbers of the tape's measurements.
    finish: Callable[[Any], dict[int, Any]]


class Target:
    """A device, the programs that have been compiled for it, and the bill so far."""

    def __init__(self, target: Any, on: Any, seed: int | None, settings: dict[str, Any]) -> None:
        self._target, self._on, self._seeds, self._settings = target, on, seeds_from(seed), settings
        self.compiled: dict[Program, Compiled] = {}
        self.seconds = 0.0

    def answers(self, requests: Sequence[Request]) -> list[dict[int, Any]]:
        groups, found = defaultdict(list), {}
        for number, request in enumerate(requests):
            groups[request.program, request.shots, request.is_sampled].append(number)
        # A refusal must come before anything is paid for.
        for program in {program for program, *_ in groups} - self.compiled.keys():
            self.compiled[program] = compile(program, self._target, **self._settings)
        for (program, shots, is_sampled), numbers in groups.items():
            own = [requests[number].inputs for number in numbers]
            ends = np.cumsum([0, *(len(each[ANGLES]) for each in own)]).tolist()
            inputs = {name: np.concatenate([each[name] for each in own]) for name in own[0]}
            values = self._run(self.compiled[program], inputs, shots, is_sampled)
            for number, start, end in zip(numbers, ends, ends[1:], strict=False):
                found[number] = requests[number].finish(values[start:end])
        return [found[number] for number in range(len(requests))]

    def _run(self, compiled: Compiled, given: Arrays, shots: int, is_sampled: bool) -> Any:
        """A program without inputs still runs once for each row."""
        inputs = {name: given[name] for name in compiled.program.inputs}
        found: list[Any] = []
        for _ in range(1 if inputs else len(given[ANGLES])):
            options: dict[str, Any] = {"on": self._on, "shots": shots, "seed": next(self._seeds)}
            own: Any = (compiled.sample if is_sampled else compiled.run)(inputs, **options)
            values = own.subsets if is_sampled else own.values
            found += list(values) if inputs else [values]
            self.seconds += own.seconds
            for note in own.notes:
                warn(note)
        return found if is_sampled else np.array(found)


def requests_for(circuit: Circuit, measurements: Sequence[Any], shots: int) -> Iterator[Request]:
    """One for all means and variances, one for each list of probabilities, and one for samples."""
    ops, inputs = _ops_and_inputs(circuit)

    def request(readout: Readout, finish: Any, turns: Iterable[Op] = (), **how: bool) -> Request:
        draft = Draft(len(circuit.wires))
        for statement in (*ops, *turns, readout):
            draft.add(statement)
        # Wires that nothing touches take no room on the device.
        active = (program := draft.finish()).active
        program = program.on({qubit: number for number, qubit in enumerate(active)}, len(active))
        return Request(program, inputs, shots, how.get("is_sampled", False), finish)

    numbered = dict(enumerate(measurements))
    means = {n: m for n, m in numbered.items() if isinstance(m, ExpectationMP | VarianceMP)}
    listed = {n: m for n, m in numbered.items() if isinstance(m, ProbabilityMP)}
    if means:
        yield request(*_means(circuit, means))
    for number, each in listed.items():
        turns = _turns(circuit, [each])
        yield request(*_probabilities(circuit, [*ops, *turns], number, each), turns)
    if drawn := {n: m for n, m in numbered.items() if n not in means | listed}:
        yield request(*_samples(circuit, drawn), _turns(circuit, drawn.values()), is_sampled=True)


def _ops_and_inputs(circuit: Circuit) -> tuple[list[Op], Arrays]:
    gates, inputs = circuit.gates.gates, {ANGLES: circuit.angles}
    if not circuit.preparation:
        return [*gates], inputs
    qubits, bits, amplitudes = circuit.preparation
    weight, *others = set(bits.sum(axis=1).tolist())
    if others or np.iscomplex(amplitudes).any():
        raise RbscError("with a target, a prepared state must be real, and have one Hamming weight")
    if weight in (0, len(qubits)):
        return [*(Gate("x", (qubit,)) for qubit in qubits if weight), *gates], inputs
    rows = {
        tuple(ones): n for n, ones in enumerate(subsets(tuple(range(len(qubits))), weight).tolist())
    }
    inputs[_STATE] = np.zeros((len(circuit.angles), len(rows)))
    inputs[_STATE][:, [rows[tuple(np.flatnonzero(row).tolist())] for row in bits]] = (
        amplitudes.real.T
    )
    return [Load(_STATE, (qubits,), weight=weight), *gates], inputs


def _terms(circuit: Circuit, sentence: Any) -> dict[Word, float]:
    words = ((word.items(), factor) for word, factor in sentence.items() if factor)
    return {frozenset((circuit.wires[w], p) for w, p in own): np.real(f) for own, f in words}


def _sentence_of(measurement: Any) -> Any:
    if (sentence := measurement.obs and measurement.obs.pauli_rep) is None:
        raise RbscError(
            f"with a target, the observable of {measurement} must be of Pauli operators"
        )
    return sentence


def _means(circuit: Circuit, measurements: dict[int, Any]) -> tuple[Readout, Callable]:
    sentences = {number: _sentence_of(each) for number, each in measurements.items()}
    first = {number: _terms(circuit, each) for number, each in sentences.items()}
    varied = (number for number, each in measurements.items() if isinstance(each, VarianceMP))
    second = {number: _terms(circuit, sentences[number] @ sentences[number]) for number in varied}
    needed = (word for terms in (*first.values(), *second.values()) for word in terms if word)
    # An observable that is a number still makes a run.
    words = sorted(set(needed), key=sorted) or [frozenset([(0, "Z")])]
    qubits = tuple(sorted({qubit for word in words for qubit, _ in word}))
    # These have more corrections than Pauli products have.
    is_plain = words == [{(qubit, "Z")} for qubit in qubits]
    texts = ("".join(dict(word).get(qubit, "i").lower() for qubit in qubits) for word in words)
    readout = Probabilities((qubits,)) if is_plain else Expectation((qubits,), tuple(texts))

    def finish(values: np.ndarray) -> dict[int, Any]:
        means = dict(zip(words, (1 - 2 * values if is_plain else values).T, strict=True))

        def mean(terms: dict[Word, float]) -> np.ndarray:
            parts = (factor * means.get(word, 1) for word, factor in terms.items())
            return sum(parts, np.zeros(len(values)))

        found = {number: mean(terms) for number, terms in first.items()}
        return found | {n: (mean(terms) - found[n] ** 2).clip(0) for n, terms in second.items()}

    return readout, finish


def _probabilities(
    circuit: Circuit, ops: list[Op], number: int, measurement: Any
) -> tuple[Readout, Callable]:
    qubits = tuple(circuit.wires[wire] for wire in measurement.wires or circuit.wires)
    weight, *others = total_weights(HammingWeights(ops).groups)
    is_whole = {qubit for op in ops for qubit in op.qubits} <= set(qubits)
    if is_whole and weight and not others:
        check_limit("probabilities to list", 2 ** len(qubits), MAX_VALUES)
        states = (1 << subsets(tuple(range(len(qubits)))[::-1], weight).astype(int)).sum(axis=1)

        def spread(values: np.ndarray) -> dict[int, Any]:
            found = np.zeros((len(values), 2 ** len(qubits)))
            found[:, states] = values
            return {number: found}

        return Patterns((qubits,), weight=weight), spread
    check_limit("wires for the probabilities of several weights", len(qubits), _MOST_FOR_PARITIES)
    _, *words = map("".join, product("iz", repeat=len(qubits)))

    def transformed(values: np.ndarray) -> dict[int, Any]:
        found = (np.insert(values, 0, 1, axis=1) @ hadamard(2 ** len(qubits))).clip(0)
        return {number: found / found.sum(axis=1, keepdims=True)}

    return Expectation((qubits,), tuple(words)), transformed


def _samples(circuit: Circuit, measurements: dict[int, Any]) -> tuple[Readout, Callable]:
    wires = list(dict.fromkeys(w for m in measurements.values() for w in m.wires or circuit.wires))

    def finish(lists: list[list[tuple[int, ...]]]) -> dict[int, Any]:
        (own,) = lists
        bits = np.zeros((len(own), len(wires)), np.int64)
        for row, ones in zip(bits, own, strict=True):
            row[list(ones)] = 1
        return {n: [each.process_samples(bits, wires)] for n, each in measurements.items()}

    return Probabilities((tuple(circuit.wires[wire] for wire in wires),)), finish


def _turns(circuit: Circuit, measurements: Iterable[Any]) -> list[Gate]:
    """The gates after which observables that commute on each qubit are all of Z."""
    letters: dict[int, str] = {}
    for each in (each for each in measurements if each.obs is not None):
        word, *others = _terms(circuit, _sentence_of(each)) or [frozenset()]
        # PennyLane orders the eigenvalues of anything else in its own way.
        is_plain = not (
            isinstance(each.obs, Sum) or getattr(each.obs, "has_overlapping_wires", False)
        )
        if others or not is_plain or len(word) != len(each.wires):
            raise RbscError(f"with a target, the observable of {each} must be one Pauli product")
        letters |= dict(word)
    return [Gate(g.name, (q,)) for q, p in sorted(letters.items()) for g in circuit_of(_INTO_Z[p])]
