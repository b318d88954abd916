"""Loaders of a named shape, as the papers draw them, with no regard for a device."""

from rbsc.ir.ops import Encode, Gate, Load, Op, Orthogonal, turns_of
from rbsc.ir.recipes import AmplitudeAngles, Edges, Row, RowNorms, WithReference
from rbsc.ir.registers import Register
from rbsc.synthesis.amplitudes import Plan, amplitude_gates, plain_plan
from rbsc.synthesis.editing import Editor, root_of, undone
from rbsc.synthesis.givens import pyramid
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
    if isinstance(op, Orthogonal):
        return editor.mesh(op, pyramid(len(op.qubits)))
    if isinstance(op, Encode):
        return plain_encoding(op, editor)
    return [op] if isinstance(op, Gate) else op.gates()


def textbook_load(load: Load, editor: Editor) -> list[Gate]:
    if len(load.registers) == 2:
        return _matrix(load, editor)
    (register,) = load.registers
    tree = tree_on(register, load.shape)
    if isinstance(editor.recipes.get(load.name), WithReference):
        tree = tree_on(register[:-1], load.shape)
        tree = ((register[-1], root_of(register, tree)), *tree)
    return [excite(load, root_of(register, tree)), *editor.spread(load.name, register, tree)]


def _matrix(load: Load, editor: Editor) -> list[Gate]:
    """Cherrat et al., Figure 5: the rows' norms, then each row under the control of its qubit."""
    rows, columns = load.registers
    shape = (len(rows), len(columns))
    norms = editor.let("norms", RowNorms(load.name, shape))
    gates = textbook_load(Load(norms, (rows,), load.shape, control=load.control), editor)
    tree = tree_on(columns, load.shape)
    for row, qubit in enumerate(rows):
        loader = editor.spread(editor.let("row", Row(load.name, shape, row)), columns, tree)
        gates += undone(loader) if row else []
        gates += [Gate("cx", (qubit, root_of(columns, tree))), *loader]
    return gates


def plain_encoding(op: Encode, editor: Editor) -> list[Gate]:
    """With no regard for a device."""
    if op.method != "amplitude":
        return turns_of(op)
    return amplitude_loader(op, plain_plan(len(op.qubits)), editor)


def amplitude_loader(op: Encode, plan: Plan, editor: Editor) -> list[Gate]:
    """Its angles come from the encoded input alone."""
    angles = editor.let("angles", AmplitudeAngles(op.name, (op.size,), *plan))
    return amplitude_gates(op.qubits, plan, angles)
