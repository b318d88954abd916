"""Choose the device's qubits, and give each of the program's one of them."""

from collections.abc import Collection
from functools import lru_cache
from random import Random

from rbsc.ir.ops import Load
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.passes.context import Context
from rbsc.passes.costs import Costs
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.regions import Region, clusters, long_paths

# Placements cycle through this many of the best regions of each kind.
_REGIONS = 12


def place(program: Program, context: Context) -> Program:
    """Put the program on the `context.placement`-th candidate: a cheap path, or a cheap cluster."""
    paths, regions = _candidates(context.costs, len(program.active))
    random = Random(f"place {context.seed} {context.placement}")
    turn, kind = divmod(context.placement, 3)
    if paths and kind == 1:
        path = paths[turn // 2 % len(paths)][:: -1 if turn % 2 else 1]
        where = dict(zip(program.active, path, strict=True))
    else:
        region = regions[(context.placement - bool(paths) * (turn + kind // 2)) % len(regions)]
        where = _assign(program, context.costs.graph.among(region), random)
    return program.on(where, context.device.size)


@lru_cache(maxsize=32)
def _candidates(costs: Costs, size: int) -> tuple[list[Region], list[Region]]:
    paths = [path for path in long_paths(costs.graph, size, costs.readout) if len(path) == size]
    return paths[:_REGIONS], clusters(costs.graph, size, costs.readout)[:_REGIONS]


def _assign(program: Program, region: Graph, random: Random) -> dict[int, int]:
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
        if len(waiting) < len(free):
            placed = [where[qubit] for qubit in block if qubit in where]
            anchors = placed or list(where.values())
            tries = [_carve(region, free, anchors, len(waiting), tidy, random) for _ in range(3)]
            free = min(tries, key=lambda part: _pieces(region, free, part))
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


def _pieces(region: Graph, free: list[int], part: list[int]) -> int:
    return sum(len(region.among(side).components()) for side in (part, set(free) - set(part)))
