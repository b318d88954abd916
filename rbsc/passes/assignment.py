"""Which of a region's qubits each of a program's qubits gets."""

from collections.abc import Collection
from random import Random

import numpy as np

from rbsc.ir.ops import Load
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.synthesis.graph import Graph


def assign(program: Program, region: Graph, random: Random) -> dict[int, int]:
    """Keep each register together, and the ancilla at the edge beside the one that it serves."""
    readout = program.readout
    loaded = [part for op in program.ops if isinstance(op, Load) for part in op.registers]
    blocks = loaded + list(readout.registers) if len(loaded) > 1 else [*readout.registers, *loaded]
    where: dict[int, int] = {}
    if isinstance(readout, Interference):
        where[readout.ancilla] = random.choice(region.removable())
    # The rest may fall apart only where no register needs it whole.
    tidy = len(loaded) > 1 or random.random() < 0.5
    for block in [*blocks, program.active]:
        waiting = [qubit for qubit in block if qubit not in where]
        free = [node for node in region.nodes if node not in where.values()]
        if not waiting:
            continue
        if len(waiting) < len(free):
            placed = [where[qubit] for qubit in block if qubit in where]
            anchors = placed or list(where.values())
            tries = [_carve(region, free, anchors, len(waiting), tidy, random) for _ in range(4)]
            free = min(tries, key=lambda part: _awkwardness(region, free, part))
        where.update(zip(waiting, free, strict=True))
    return where


def _carve(
    region: Graph, free: list[int], anchors: Collection[int], count: int, tidy: bool, random: Random
) -> list[int]:
    """`count` of the `free` nodes, grown from beside the `anchors`."""
    taken: list[int] = []
    rest = set(free)
    for _ in range(count):
        beside = {other for node in taken or anchors for other in region.neighbours[node]} & rest
        loose = set(region.among(rest).removable()) if tidy else rest
        # Where every neighbour cuts something off, the small part comes along in the next steps.
        choices = beside & loose or beside or loose
        taken.append(random.choice(sorted(choices)))
        rest.remove(taken[-1])
        if tidy and taken[-1] not in loose:
            for part in region.among(rest).components()[1:]:
                taken += part
                rest -= set(part)
        if len(taken) >= count:
            break
    return taken[:count]


def _awkwardness(region: Graph, free: list[int], part: list[int]) -> tuple[int, float]:
    """The pieces that the two sides fall into, then how far one side lies from the other."""
    sides = part, [node for node in free if node not in part]
    gaps = region.hops[np.ix_(*([region.index[node] for node in side] for side in sides))]
    pieces = sum(len(region.among(side).components()) for side in sides)
    return pieces, min(gaps.min(axis=0).sum(), gaps.min(axis=1).sum())
