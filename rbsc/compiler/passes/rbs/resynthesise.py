"""Realise each matrix on one excitation as a mesh of the device's own couplers."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Gate, Layer, Op, Orthogonal, is_rotation
from rbsc.ir.program import Program
from rbsc.ir.readouts import WholeState
from rbsc.ir.recipes import Matrix, Unitary
from rbsc.ir.weights import HammingWeights, pooled
from rbsc.synthesis.editing import Editor, hoisted
from rbsc.synthesis.meshes import STYLES, Mesh, fit_mesh

# A square matrix may be realised by its columns too. That seldom wins, so few trials try it.
_TRANSPOSED_SHARE = 0.25


def resynthesise(program: Program, context: Context) -> Program:
    """Write each matrix as a mesh. Later fixed rotations fold in; unused rows and columns go."""
    if not any(isinstance(op, Orthogonal) for op in program.ops):
        return program
    editor, weights = Editor(program), HammingWeights()
    ops: list[Op] = []
    rest, expects = list(program.ops), program.expects
    while rest:
        op = rest.pop(0)
        inputs = [qubit for qubit in op.qubits if not weights.is_zero(qubit)]
        weights.apply(op)
        if not isinstance(op, Orthogonal):
            ops.append(op)
            continue
        op, rest = _fold_fixed_gates(op, rest, editor)
        touched = {qubit for later in rest for qubit in later.qubits}
        outputs = touched.union(program.readout.qubits).intersection(op.qubits)
        if not (inputs and outputs):
            # Nothing goes in, or nothing that comes out is seen.
            expects = pooled(expects, op.qubits) if inputs else expects
            continue
        mesh = _mesh(op, inputs, outputs, context)
        is_seen = op.qubits[-1] in touched or isinstance(program.readout, WholeState)
        ops += editor.mesh(op, mesh, signed=is_seen and not _keeps_orientation(op, editor))
        if not mesh.transposed:
            expects = pooled(expects, set(op.qubits) - outputs)
        editor.notes.append(
            f"{editor.origin(op.name) or 'fixed gates'}: a {len(outputs)}×{len(inputs)} "
            f"matrix, as {mesh.size} gates with no swap"
        )
    return replace(editor.finish(ops), expects=expects)


def _fold_fixed_gates(
    op: Orthogonal, after: Sequence[Op], editor: Editor
) -> tuple[Orthogonal, list[Op]]:
    position = {qubit: number for number, qubit in enumerate(op.qubits)}

    def folds(later: Op) -> bool:
        is_fixed = isinstance(later, Gate) and is_rotation(later) and not any(later.needs())
        return is_fixed and position.keys() >= set(later.qubits)

    folded, rest = hoisted(after, folds)
    if folded:
        local = tuple(each.on(position) for each in (op, *folded))
        matrix = (Unitary if op.has_phases else Matrix)(len(position), local)
        op = replace(op, name=editor.let("matrix", matrix))
    return op, rest


def _mesh(
    op: Orthogonal, inputs: Collection[int], outputs: Collection[int], context: Context
) -> Mesh:
    """A mesh over the positions in `op`'s register, for the fewer of its inputs and outputs."""
    random, is_first = context.random("resynthesise"), not context.variant
    transposed = len(inputs) < len(outputs) or (
        len(inputs) == len(outputs) and not is_first and random.random() < _TRANSPOSED_SHARE
    )
    position = {qubit: number for number, qubit in enumerate(op.qubits)}
    graph = context.costs.graph.among(op.qubits).bridged().renamed(position)
    wanted = [position[qubit] for qubit in (inputs if transposed else outputs)]
    # The first trial and half of the others take the style that usually wins.
    style = "wanted first" if 2 * len(wanted) <= len(graph) else "brick"
    style = style if is_first or random.random() < 0.5 else random.choice(STYLES)
    pipelined = is_first or random.random() < 0.5
    step = context.costs.step(len(graph))
    return fit_mesh(graph, wanted, style, pipelined, step, random)._replace(transposed=transposed)


def _keeps_orientation(op: Op, editor: Editor) -> bool:
    """Whether the determinant is +1 whatever the inputs."""
    if isinstance(op, Orthogonal):
        recipe = editor.recipes.get(op.name)
        return isinstance(recipe, Matrix) and all(_keeps_orientation(o, editor) for o in recipe.ops)
    return isinstance(op, Layer) or (isinstance(op, Gate) and op.name in ("rbs", "fbs"))
