"""Choose the device's qubits, and give each of the program's one of them."""

from collections.abc import Callable
from functools import lru_cache
from itertools import chain
from random import Random

from rbsc.ir.ops import Load, Orthogonal, cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.passes.assignment import assign
from rbsc.passes.context import Context
from rbsc.passes.costs import Costs
from rbsc.synthesis.regions import Region, clusters, filled_up, linked, long_paths

# Placements cycle through this many of the best regions of each kind.
_REGIONS = 12


def place(program: Program, context: Context) -> Program:
    """Put the program on the `context.placement`-th candidate; their kinds take turns."""
    kinds = _kinds(program)
    turn, slot = divmod(context.placement, len(kinds))
    number = turn * kinds.count(kinds[slot]) + kinds[:slot].count(kinds[slot])
    where = kinds[slot](program, context, number) or _in_cluster(program, context, number)
    return program.on(where, context.device.size)


def _kinds(program: Program) -> list[Callable[[Program, Context, int], dict[int, int]]]:
    position = {qubit: number for number, qubit in enumerate(program.active)}
    gaps = [abs(position[g.qubits[0]] - position[g.qubits[-1]]) for g in program.gates]
    # A path suits a dense layer, or gates between neighbours; a cluster, loaders and swaps.
    is_dense = any(isinstance(op, Orthogonal) for op in program.ops)
    on_path = [_along_path] if is_dense or gaps.count(1) > 0.8 * len(gaps) else []
    has_matrix = any(isinstance(op, Load) and len(op.registers) == 2 for op in program.ops)
    return [*on_path, _in_cluster, _around_link if has_matrix else _in_cluster]


def _along_path(program: Program, context: Context, number: int) -> dict[int, int]:
    paths = _paths(context.costs, len(program.active), _uses(program))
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
    """For a program whose qubits are a matrix's rows and columns, and perhaps an ancilla."""
    load = next(op for op in program.ops if isinstance(op, Load) and len(op.registers) == 2)
    rows, columns = sorted(load.registers, key=len)
    pairs = _linked(context.costs, len(rows), len(columns))
    if not pairs or len(load.qubits) < len(program.active):
        return {}
    where = dict(zip(rows + columns, chain(*pairs[number % len(pairs)]), strict=True))
    if load.control is not None:
        around = (
            other for node in where.values() for other in context.costs.graph.neighbours[node]
        )
        spare = next((node for node in around if node not in where.values()), None)
        return {} if spare is None else where | {load.control: spare}
    return where


def _uses(program: Program) -> int:
    """About how many gates each coupler will carry."""
    return max(1, sum(map(cost_in_gates, program.ops)) // len(program.active))


@lru_cache(maxsize=32)
def _linked(costs: Costs, rows: int, columns: int) -> list[tuple[Region, Region]]:
    return linked(costs.graph, rows, columns)[:_REGIONS]


@lru_cache(maxsize=32)
def _paths(costs: Costs, size: int, uses: int) -> list[Region]:
    """Where no path is long enough, the longest are filled up with their cheapest neighbours."""
    paths = long_paths(costs.graph, size, costs.readout_beside(uses))[:_REGIONS]
    return [filled_up(costs.graph, path, size, costs.readout_beside(uses)) for path in paths]


@lru_cache(maxsize=32)
def _clusters(costs: Costs, size: int, uses: int) -> list[Region]:
    return clusters(costs.graph, size, costs.readout_beside(uses))[:_REGIONS]
