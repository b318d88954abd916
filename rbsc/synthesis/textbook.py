"""Statements written out as gates, with no regard for a device.

Loaders of a named shape are as the papers draw them. Those of several excitations run along their
register, from its last qubit, which is where an ancilla comes to lie.
"""

import math
from functools import partial
from itertools import count, pairwise

from rbsc.ir import recipes
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Clifford, Encode, Gate, Load, Op, Orthogonal, Subspace, turns_of
from rbsc.ir.recipes import Edges
from rbsc.ir.registers import Register
from rbsc.synthesis.amplitudes import Plan, amplitude_gates, plain_plan
from rbsc.synthesis.editing import Editor, root_of, undone
from rbsc.synthesis.meshes import pyramid
from rbsc.synthesis.subsets import Rows, gathering, loading_gates
from rbsc.synthesis.subspaces import subspace_pairs
from rbsc.synthesis.trees import named_tree


def tree_on(register: Register, shape: str) -> Edges:
    shape = "semi_diagonal" if shape == "auto" else shape
    return tuple((register[a], register[b]) for a, b in named_tree(shape, len(register)))


def excite(load: Load, root: int) -> Gate:
    """The gate that gives a loader its excitation."""
    if load.control is not None:
        return Gate("cx", (load.control, root))
    return Gate("h" if load.vacuum else "x", (root,))


def as_gates(op: Op, editor: Editor) -> list[Gate]:
    if isinstance(op, Load):
        return textbook_load(op, editor)
    if isinstance(op, Clifford):
        return clifford_gates(op, editor)
    if isinstance(op, Orthogonal):
        return editor.mesh(op, pyramid(len(op.qubits)))
    if isinstance(op, Encode):
        return plain_encoding(op, editor)
    return [op] if isinstance(op, Gate) else op.gates()


def textbook_load(load: Load, editor: Editor) -> list[Gate]:
    if len(load.registers) == 2:
        return _matrix(load, editor)
    (register,) = load.registers
    if not load.is_unary:
        return _along_register(load, editor)
    tree = tree_on(register, load.shape)
    if isinstance(editor.recipes.get(load.name), recipes.WithReference):
        tree = tree_on(register[:-1], load.shape)
        tree = ((register[-1], root_of(register, tree)), *tree)
    return [excite(load, root_of(register, tree)), *editor.spread(load.name, register, tree)]


def _matrix(load: Load, editor: Editor) -> list[Gate]:
    """Cherrat et al., Figure 5: the rows' norms, then each row under the control of its qubit."""
    rows, columns = load.registers
    shape = (len(rows), len(columns))
    norms = editor.let("norms", recipes.RowNorms(load.name, shape))
    gates = textbook_load(Load(norms, (rows,), load.shape, control=load.control), editor)
    tree = tree_on(columns, load.shape)
    for row, qubit in enumerate(rows):
        loader = editor.spread(editor.let("row", recipes.Row(load.name, shape, row)), columns, tree)
        gates += undone(loader) if row else []
        gates += [Gate("cx", (qubit, root_of(columns, tree))), *loader]
    return gates


def rows_along(load: Load, tree: Edges, root: int) -> Rows | None:
    """The plan that loads it by rows, if there is one. Nodes are places in the register."""
    size, weight = len(load.loaded), load.weight
    of_holes = 2 * weight > size
    # Flipping every qubit would flip a reference's branch too.
    if isinstance(load, Subspace) or load.size == 1 or (of_holes and load.control is not None):
        return None
    return Rows(size - weight if of_holes else weight, tree, root, of_holes)


def fits_any_tree(load: Load) -> bool:
    """Whether a load of several excitations can follow any tree, and needs no path."""
    rows = rows_along(load, (), 0)
    return rows is not None and rows.weight <= 2


def by_rows(load: Load, rows: Rows, editor: Editor) -> list[Gate]:
    name = editor.let("angles", recipes.RowAngles(load.name, (load.size,), *rows))
    where = dict(enumerate(load.loaded))
    return [excite(load, where[rows.root]), *(gate.on(where) for gate in rows.gates(name))]


def _along_register(load: Load, editor: Editor) -> list[Gate]:
    register, weight, last = load.loaded, load.weight, len(load.loaded) - 1
    # Without a control, the rows can start while the vector of their sizes still spreads.
    root = last if load.control is not None else max(min(weight, last + 1 - weight) - 1, 0)
    if rows := rows_along(load, tuple(pairwise(range(last + 1))), root):
        return by_rows(load, rows, editor)
    ones = register[::-1][:weight]
    if load.control is None:
        seeds = [Gate("x", (qubit,)) for qubit in ones]
    else:
        seeds = [Gate("cx", pair) for pair in pairwise((load.control, *ones))]
    if isinstance(load, Subspace):
        return seeds + _subspace(load, editor)
    if not weight and load.control is not None:
        return from_last_qubits(load.name, (load.control,), 1, editor)
    return seeds + from_last_qubits(load.name, register, weight, editor)


def from_last_qubits(name: str, register: Register, weight: int, editor: Editor) -> list[Gate]:
    """Gates that keep the weight, and turn 1 on the last `weight` qubits into the vector."""
    size, where = len(register), dict(enumerate(register))
    recipe = recipes.GatheringAngles(name, (math.comb(size, weight),), size, weight)
    angles = map(partial(Angle.of, editor.let("angles", recipe)), count())
    gates = loading_gates(gathering(tuple(reversed(where)), weight), angles)
    flips = [Gate("x", register[-1:])] * (weight == 0)
    return [g.on(where) for g in gates] or [*flips, Gate("p", register[-1:], next(angles)), *flips]


def _subspace(load: Subspace, editor: Editor) -> list[Gate]:
    register, weight = load.loaded, load.weight
    if not weight:
        return []
    name = editor.let("angles", recipes.SubspaceAngles(load.name, (len(register), weight)))
    return [
        Gate("rbs", (register[a], register[b]), Angle.of(name, entry))
        for entry, (a, b) in enumerate(subspace_pairs(len(register), weight))
    ] or [Gate("p", register[-1:], Angle.of(name, 0))]


def clifford_gates(op: Clifford, editor: Editor) -> list[Gate]:
    """The Clifford loader as U·(Z…Z·X)·U†, for the vector's loader U (arXiv:2202.00054)."""
    tree = tree_on(op.qubits, "semi_diagonal")
    root, spread = root_of(op.qubits, tree), editor.spread(op.name, op.qubits, tree)
    term = [*(Gate("z", (q,)) for q in op.qubits[: op.qubits.index(root)]), Gate("x", (root,))]
    if not tree:
        # The sign of a single entry, by a gate that is real.
        return [Gate("ry", op.qubits, (spread[0].angle or Angle()) * 2), *term]
    return [*undone(spread), *term, *spread]


def plain_encoding(op: Encode, editor: Editor) -> list[Gate]:
    if op.method != "amplitude":
        return turns_of(op)
    return amplitude_loader(op, plain_plan(len(op.qubits)), editor)


def amplitude_loader(op: Encode, plan: Plan, editor: Editor) -> list[Gate]:
    """The gates of an amplitude encoding that follows `plan`."""
    angles = editor.let("angles", recipes.AmplitudeAngles(op.name, (op.size,), *plan))
    return amplitude_gates(op.qubits, plan, angles)
