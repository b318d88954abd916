"""Choose the device's qubits, and give each of the program's one of them."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import chain
from random import Random

import numpy as np

from rbsc.compiler.passes.context import Context, Costs
from rbsc.compiler.passes.mapping.relocate import cheapest_copy
from rbsc.ir.ops import Load, Orthogonal, cost_in_gates, loaded_registers
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.regions import Region, clusters, filled_up, linked, long_paths

# Where this share of the gates join qubits that are numbered next to each other, a path suits them.
# So it does where this share of all pairs have a gate.
_MOSTLY_NEIGHBOURS = 0.8
_MOSTLY_ALL_PAIRS = 0.8
# Random ways to cut a register out of a region, of which the least scattered is taken.
_CUTS = 4
_WIDEST_BEAM = 128


def place(program: Program, context: Context) -> Program:
    """Put the program on the `context.placement`-th candidate; their kinds take turns.

    If all its gates are known, the first is a place where they need no swap.
    """
    is_first = program.is_all_gates and not context.placement
    if is_first and (where := cheapest_copy(program, context, is_placed=False)):
        return program.on(where, context.device.size)
    kinds = _kinds(program)
    turn, slot = divmod(context.placement, len(kinds))
    number = turn * kinds.count(kinds[slot]) + kinds[:slot].count(kinds[slot])
    where = kinds[slot](program, context, number) or _in_cluster(program, context, number)
    return program.on(where, context.device.size)


def _kinds(program: Program) -> list[Callable[[Program, Context, int], dict[int, int]]]:
    position = {qubit: number for number, qubit in enumerate(program.active)}
    gaps = [abs(position[g.qubits[0]] - position[g.qubits[-1]]) for g in program.gates]
    # A path suits a dense layer, or gates between neighbours; a cluster, loaders and swaps.
    is_dense = any(
        isinstance(op, Orthogonal) or (isinstance(op, Load) and not op.is_unary)
        for op in program.ops
    )
    on_path = [_along_path] if is_dense or gaps.count(1) > _MOSTLY_NEIGHBOURS * len(gaps) else []
    # If all qubits meet, each can pass the others on a path. Third is where `regroup` keeps order.
    pairs = {frozenset(gate.qubits) for gate in program.gates if len(gate.qubits) == 2}
    if not on_path and len(pairs) > _MOSTLY_ALL_PAIRS * math.comb(len(position), 2):
        return [_in_cluster, _in_cluster, _along_path]
    has_matrix = any(isinstance(op, Load) and len(op.registers) == 2 for op in program.ops)
    return [*on_path, _in_cluster, _around_link if has_matrix else _in_cluster]


def _along_path(program: Program, context: Context, number: int) -> dict[int, int]:
    uses = _uses(program)
    # The more gates each coupler carries, the more a better path is worth.
    width = min(round(uses * max(context.effort, 1)), _WIDEST_BEAM)
    paths = _paths(context.costs, len(program.active), uses, width)
    path = paths[number // 2 % len(paths)][:: -1 if number % 2 else 1]
    # The ancilla is the last qubit, and must not end up between the others.
    has_ancilla = isinstance(program.readout, Interference)
    if has_ancilla and path[-1] not in context.costs.graph.among(path).removable():
        return {}
    return dict(zip(program.active, path, strict=True))


def _in_cluster(program: Program, context: Context, number: int) -> dict[int, int]:
    regions = _clusters(context.costs, len(program.active), _uses(program))
    region = context.costs.graph.among(regions[number % len(regions)])
    return assign(program, region, Random(f"place {context.seed} {context.placement}"))


def _around_link(program: Program, context: Context, number: int) -> dict[int, int]:
    """Place a matrix's rows and columns, and any ancilla, in two regions that touch."""
    load = next(op for op in program.ops if isinstance(op, Load) and len(op.registers) == 2)
    rows, columns = sorted(load.registers, key=len)
    pairs = _linked(context.costs, len(rows), len(columns))
    if not pairs or len(load.qubits) < len(program.active):
        return {}
    where = dict(zip(rows + columns, chain(*pairs[number % len(pairs)]), strict=True))
    if load.control is not None:
        neighbours = context.costs.graph.neighbours
        around = (other for node in where.values() for other in neighbours[node])
        spare = next((node for node in around if node not in where.values()), None)
        return {} if spare is None else where | {load.control: spare}
    return where


def _uses(program: Program) -> int:
    """About how many gates each coupler will carry."""
    return max(1, sum(map(cost_in_gates, program.ops)) // len(program.active))


@lru_cache(maxsize=32)
def _linked(costs: Costs, rows: int, columns: int) -> list[tuple[Region, Region]]:
    return linked(costs.graph, rows, columns)


@lru_cache(maxsize=32)
def _paths(costs: Costs, size: int, uses: int, width: int) -> list[Region]:
    """Cheap paths of `size` nodes. Any that are too short are filled up with cheap neighbours."""
    paths = long_paths(costs.graph, size, costs.readout_beside(uses), width)
    return [filled_up(costs.graph, path, size, costs.readout_beside(uses)) for path in paths]


@lru_cache(maxsize=32)
def _clusters(costs: Costs, size: int, uses: int) -> list[Region]:
    return clusters(costs.graph, size, costs.readout_beside(uses))


def assign(program: Program, region: Graph, random: Random) -> dict[int, int]:
    """Keep each register together, and the ancilla at the edge beside the one that it serves."""
    readout = program.readout
    loaded = loaded_registers(program.ops)
    blocks = loaded + list(readout.registers) if len(loaded) > 1 else [*readout.registers, *loaded]
    where: dict[int, int] = {}
    if isinstance(readout, Interference):
        where[readout.ancilla] = random.choice(region.removable())
    # The rest may fall apart only where no register needs it whole.
    keeps_rest_whole = len(loaded) > 1 or random.random() < 0.5
    for block in [*blocks, program.active]:
        waiting = [qubit for qubit in block if qubit not in where]
        free = [node for node in region.nodes if node not in where.values()]
        if not waiting:
            continue
        if len(waiting) < len(free):
            placed = [where[qubit] for qubit in block if qubit in where]
            anchors = placed or list(where.values())
            tries = [
                _cut_out(region, free, anchors, len(waiting), keeps_rest_whole, random)
                for _ in range(_CUTS)
            ]
            free = min(tries, key=lambda part: _scatter(region, free, part))
        where.update(zip(waiting, free, strict=True))
    return where


def _cut_out(
    region: Graph,
    free: list[int],
    anchors: Collection[int],
    count: int,
    keeps_rest_whole: bool,
    random: Random,
) -> list[int]:
    """`count` of the `free` nodes, grown from beside the `anchors`."""
    taken: list[int] = []
    rest = set(free)
    for _ in range(count):
        beside = {other for node in taken or anchors for other in region.neighbours[node]} & rest
        removable = set(region.among(rest).removable()) if keeps_rest_whole else rest
        # Where every neighbour cuts something off, the small part comes along in the next steps.
        choices = beside & removable or beside or removable
        taken.append(random.choice(sorted(choices)))
        rest.remove(taken[-1])
        if keeps_rest_whole and taken[-1] not in removable:
            for part in region.among(rest).components()[1:]:
                taken += part
                rest -= set(part)
        if len(taken) >= count:
            break
    return taken[:count]


def _scatter(region: Graph, free: list[int], part: list[int]) -> tuple[int, float]:
    """The pieces that the two sides fall into, then how far one side lies from the other."""
    sides = part, [node for node in free if node not in part]
    gaps = region.hops[np.ix_(*([region.index[node] for node in side] for side in sides))]
    pieces = sum(len(region.among(side).components()) for side in sides)
    return pieces, min(gaps.min(axis=0).sum(), gaps.min(axis=1).sum())
