"""The local basis in which a native circuit keeps its Hamming weight.

Between two-qubit gates, each qubit of a native circuit has a pending basis change: single-qubit
gates that later ones will undo. That is its frame. It is found by comparing the circuit with the
gates that it was compiled from, pair by pair.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import exchanged, without_pairs
from rbsc.ir.program import Program
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import AngleTable, Arrays
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.channels import Channels, Factors, Round, undone
from rbsc.simulation.noisy.products import Products
from rbsc.simulation.noisy.timeline import MARK, Block, Run, Timeline, Unsupported

Pair = tuple[int, int]
# The frames of a pair's two qubits, as transfer matrices from the program's basis to the device's.
Frames = tuple[np.ndarray, np.ndarray]

_CLOSE = 1e-7


class Source(NamedTuple):
    """The gates that a circuit was made from, random inputs, and the circuit's angles for them."""

    program: Program
    inputs: Arrays
    angles: np.ndarray


class Match(NamedTuple):
    """What a block's gates do in the program's basis for one input, and the frames they leave."""

    unitary: np.ndarray
    frames: Frames


def matched(timeline: Timeline, source: Source) -> list[Match | None]:
    """The match of each block, or None for a block that has only crosstalk."""
    intended, ideal = _runs_on_pairs(source), Channels(timeline, None)
    parts = [ideal.of_block(part) for block in timeline.blocks for part in _split(block)]
    channels = iter(Products(timeline, [*filter(None, parts)])(source.angles).by_item())
    frames: dict[int, np.ndarray] = defaultdict(lambda: np.eye(4))
    found: list[Match | None] = []
    for block in timeline.blocks:
        (a, b), (gates, rest) = block.qubits, _split(block)
        match = None
        if gates.links:
            if not intended[a, b]:
                raise _mismatch(a, b)
            unitary = intended[a, b].popleft()
            native = next(channels) @ transfer.on_pair(frames[a], frames[b])
            both = native @ transfer.of_unitary(unitary).swapaxes(1, 2)
            left = frames[a], frames[b] = tuple(map(_tidied, _apart(both)))
            # A folded angle leaves a Z that depends on the input. Only the axis matters.
            tilts = [np.ptp(frame[..., 3], axis=0).max() for frame in left]
            if max(*tilts, np.abs(both - transfer.on_pair(*left)).max()) > _CLOSE:
                raise _mismatch(a, b)
            match = Match(unitary[0], (left[0][0], left[1][0]))
        if rest.links:
            first, second = _apart(next(channels))
            frames[a], frames[b] = first @ frames[a], second @ frames[b]
        found.append(match)
    return found


def poles_of(
    timeline: Timeline, matches: Sequence[Match | None], source: Source
) -> dict[int, float]:
    """⟨Z⟩ of each mark's qubit, if it is empty: 1 if it idles in the Z basis, 0 in the X basis."""
    ideal, at_marks = Channels(timeline, None), dict[int, list[Round]]()
    frames = defaultdict[int, Factors](tuple)

    def follow(qubit: int, run: Run) -> None:
        for is_mark, operations in groupby(run, lambda operation: operation.name == MARK):
            if is_mark:
                at_marks.update((mark.values[0], [Round(frames[qubit])]) for mark in operations)
            else:
                frames[qubit] = ideal.of_run(tuple(operations), frames[qubit])

    for (pair, links), match in zip(timeline.blocks, matches, strict=True):
        for link in links:
            for qubit, run in zip(pair, link.before, strict=True):
                follow(qubit, run)
            if match and link.ends_gates:
                frames.update(zip(pair, zip(match.frames), strict=True))
    for qubit, run in timeline.ends.items():
        follow(qubit, run)
    found = Products(timeline, [*at_marks.values()])(source.angles[:1])
    return dict(zip(at_marks, found.matrices[:, 3, 3].tolist(), strict=True))


def in_frames(
    timeline: Timeline, matches: Sequence[Match | None] | None, detunings: np.ndarray
) -> Products:
    """The noisy channel of each block, then each measurement's; without `matches`, as they are."""
    noisy, ideal = Channels(timeline, detunings), Channels(timeline, None)
    frames, products = defaultdict[int, Factors](tuple), []
    for number, block in enumerate(timeline.blocks):
        before = [frames[qubit] for qubit in block.qubits]
        if matches is not None:
            if match := matches[number]:
                frames.update(zip(block.qubits, zip(match.frames), strict=True))
            for link in _split(block)[1].links:
                for qubit, run in zip(block.qubits, link.before, strict=True):
                    frames[qubit] = ideal.of_run(run, frames[qubit])
        products.append(noisy.of_block(block, before, [undone(frames[q]) for q in block.qubits]))
    products += [[Round(noisy.of_measurement(q, frames[q]))] for q in timeline.measured.values()]
    return Products(timeline, products)


def _split(block: Block) -> tuple[Block, Block]:
    """The block up to its last gate, and the crosstalk after that."""
    end = max((n + 1 for n, link in enumerate(block.links) if link.ends_gates), default=0)
    return block._replace(links=block.links[:end]), block._replace(links=block.links[end:])


def _apart(channels: np.ndarray) -> Frames:
    """Each qubit's own channels, if these are ideal gates on single qubits."""
    return channels[:, :4, :4], channels[:, ::4, ::4]


def _tidied(frame: np.ndarray) -> np.ndarray:
    """One Newton step towards an orthogonal matrix, or rounding errors would double each layer."""
    return 1.5 * frame - 0.5 * frame @ frame.mT @ frame


def _mismatch(a: int, b: int) -> Unsupported:
    return Unsupported(f"its gates on the qubits {a} and {b} are not those that were compiled")


def _runs_on_pairs(source: Source) -> dict[Pair, deque[np.ndarray]]:
    """The unitary of each run of gates on a pair, with the single-qubit gates before it."""
    runs: dict[Pair, deque[np.ndarray]] = defaultdict(deque)
    waiting: dict[int, np.ndarray] = {}
    latest: dict[int, Pair] = {}
    for qubits, matrices in _matrices(source):
        a, b = pair = min(qubits), max(qubits)
        if a == b:
            waiting[a] = matrices @ waiting.get(a, np.eye(2))
            continue
        matrices = matrices if qubits == pair else exchanged(matrices)
        if a in waiting or b in waiting:
            matrices = matrices @ transfer.on_pair(*(waiting.pop(q, np.eye(2)) for q in pair))
        is_continued = latest.get(a) == latest.get(b) == pair
        runs[pair].append(matrices @ runs[pair].pop() if is_continued else matrices)
        latest[a] = latest[b] = pair
    return runs


def _matrices(source: Source) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    gates = without_pairs(source.program.gates)
    table = AngleTable([gate.angle or Angle() for gate in gates])
    for gate, angles in zip(gates, table(derive(source.program.lets, source.inputs)), strict=True):
        yield gate.qubits, gate.kind.matrix(angles)
