"""Build each loader along the device's couplers, to suit the gates that follow it."""

from collections.abc import Sequence
from itertools import pairwise
from random import Random

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Gate, Load, Op
from rbsc.ir.program import Program
from rbsc.ir.recipes import ReflectedNorms, Reflections, Transpose
from rbsc.ir.registers import Register, relabel
from rbsc.synthesis.editing import Editor, frontier_of, root_of
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.matrix_loader import MatrixPlan, plan_matrix
from rbsc.synthesis.regions import long_paths
from rbsc.synthesis.subsets import Rows
from rbsc.synthesis.textbook import by_rows, excite, rows_along
from rbsc.synthesis.trees import (
    OVERLAPPING_DEPTH_COSTS,
    Frontier,
    best_tree,
    grow_tree,
    rerooted,
    shape_of,
)


def loaders(program: Program, context: Context) -> Program:
    """Any spanning tree loads a vector; take the one that costs least beside what follows."""
    editor, random = Editor(program), context.random("loaders")
    graph = context.costs.graph.among(program.active)
    step = context.costs.step(len(graph))
    after = frontier_of(reversed(program.ops))
    used: set[int] = set()
    ops: list[Op] = []
    for op in program.ops:
        if not isinstance(op, Load):
            ops.append(op)
        elif len(op.registers) == 2:
            ops += _matrix(op, graph, after, step, random, editor)
        elif not op.is_unary:
            ops += _on_subsets(op, graph, after, step, random, editor)
        else:
            # Qubits that are still empty can pass the excitation on.
            free = graph.among(set(graph.nodes) - used.union(op.qubits) | set(op.loaded))
            ops += _vector(op, free, after, step, random, editor)
        used.update(op.qubits)
    return editor.finish(ops)


def _vector(
    load: Load, free: Graph, after: Frontier, step: float, random: Random, editor: Editor
) -> list[Gate]:
    spanned = free.among(free.with_relays(load.loaded)).bridged()
    roots = spanned.nodes if load.control is None else free.nearest(load.control, spanned.nodes)
    tree = best_tree(spanned, roots, after, random, step)
    root = root_of(load.loaded, tree)
    if tree:
        editor.notes.append(
            f"{editor.origin(load.name) or 'excitation'}: {shape_of(tree)} loader, "
            f"{Frontier(tree).time} steps deep: the cheapest tree found among the couplers"
        )
    return [excite(load, root), *editor.spread(load.name, load.loaded, tree)]


def _on_subsets(
    load: Load, graph: Graph, after: Frontier, step: float, random: Random, editor: Editor
) -> list[Gate]:
    """Load a vector on subsets, row by row. Paths usually win, but other trees are tried too."""
    place = {qubit: number for number, qubit in enumerate(load.loaded)}
    own = graph.among(load.loaded).bridged().renamed(place)
    path = long_paths(own, len(own), {})[0]
    trees = [tuple(pairwise(way)) for way in (path, path[::-1]) if len(path) == len(own)]
    for depth_cost in OVERLAPPING_DEPTH_COSTS:
        tree = grow_tree(own, random.choice(own.nodes), Frontier(), random, depth_cost)
        # From a leaf, since the first node has no row, and would only pass the others on.
        trees.append(rerooted(tree, tree[-1][1]))
    doors = [] if load.control is None else graph.nearest(load.control, load.loaded)
    plans = (rows_along(load, tree, place[doors[0]] if doors else tree[0][1]) for tree in trees)

    def cost(rows: Rows) -> float:
        gates = reversed(rows.gates(load.name))
        pairs = [relabel(g.qubits, dict(enumerate(load.loaded))) for g in gates if g.qubits[1:]]
        return after.cost_of(pairs, graph, step)

    rows = min(filter(None, plans), key=cost)
    editor.notes.append(
        f"{editor.origin(load.name)}: weight {load.weight}, row by row, on a "
        + ("path" if shape_of(rows.tree) == "diagonal" else "tree")
    )
    return by_rows(load, rows, editor)


def _matrix(
    load: Load, graph: Graph, after: Frontier, step: float, random: Random, editor: Editor
) -> list[Gate]:
    def cost(choice: tuple[Sequence[Register], MatrixPlan]) -> float:
        (rows, _), plan = choice
        way_in = sum(graph.price(a, b) for a, b in pairwise(_way_in(load, graph, rows, plan)))
        return after.cost_of(plan.pairs(), graph, step) + way_in

    # Either register can play the rows.
    orders = [load.registers, load.registers[::-1]] * 2
    plans = [(order, plan_matrix(graph, order[0], order[1], after, random)) for order in orders]
    (rows, columns), plan = min(plans, key=cost)
    source, shape = load.name, (len(rows), len(columns))
    if rows != load.registers[0]:
        source = editor.let("matrix", Transpose(source, shape[::-1]))
    order = (*(reflection.row for reflection in plan.reflections), plan.last_row)
    norms = editor.let("norms", ReflectedNorms(source, shape, order))
    trees = [*(reflection.tree for reflection in plan.reflections), plan.column_tree]
    normals = editor.let("mirrors", Reflections(source, shape, order))
    *spreads, first = editor.spreads(normals, shape, columns, trees)
    gates = _seeds(load, graph, rows, plan)
    gates += editor.spread(norms, plan.start, plan.row_tree) + first
    for reflection, spread in reversed(list(zip(plan.reflections, spreads, strict=True))):
        moves = [Gate("swap", edge) for edge in reflection.swaps]
        gates += [Gate("cz", reflection.link), *moves, *spread]
    swaps = sum(len(reflection.swaps) for reflection in plan.reflections)
    editor.notes.append(
        f"{editor.origin(load.name)}: matrix loader of {len(spreads)} reflections and {swaps} swaps"
    )
    return gates


def _way_in(load: Load, graph: Graph, rows: Register, plan: MatrixPlan) -> list[int]:
    """The path from the control, if any, through the empty rows to the loader's first qubit."""
    if load.control is None:
        return []
    closest = graph.nearest(load.control, rows)
    return [load.control, *graph.among(rows).bridged().path(plan.link[0], closest)[::-1]]


def _seeds(load: Load, graph: Graph, rows: Register, plan: MatrixPlan) -> list[Gate]:
    if load.control is None:
        return [excite(load, qubit) for qubit in plan.link]
    way = _way_in(load, graph, rows, plan)[1:]
    swaps = [Gate("swap", edge) for edge in pairwise(way)]
    return [excite(load, way[0]), *swaps, Gate("cx", plan.link)]
