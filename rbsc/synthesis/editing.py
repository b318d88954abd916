"""Editing a program: writing its statements out as gates, and naming the arrays that they need.

Loaders of a named shape are written as the papers draw them, with no regard for a device.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbsc.ir import recipes
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Encode, Gate, Load, Op, Orthogonal, turns_of
from rbsc.ir.program import Program
from rbsc.ir.recipes import Edges, Let, Recipe
from rbsc.ir.registers import Register
from rbsc.synthesis.amplitudes import Plan, amplitude_gates, plain_plan
from rbsc.synthesis.loading import tree_angles
from rbsc.synthesis.meshes import Mesh, pyramid
from rbsc.synthesis.trees import Frontier, named_tree


class Fold(NamedTuple):
    """An angle as `rbsc.ir.formulas.folded` parts it."""

    size: Angle
    half_turns: Angle = Angle()
    minus: Angle = Angle()


class Editor:
    """Collects the `let` statements and notes that a pass adds to a program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.recipes = {let.name: let.recipe for let in program.lets}
        self.notes: list[str] = []
        # Angles of the same arrays are folded together, so that a batch shares those of weights.
        self._folds: dict[frozenset[str], tuple[str, dict[Angle, int]]] = {}

    def let(self, stem: str, recipe: Recipe) -> str:
        number = len(self.recipes)
        while f"_{stem}{number}" in self.recipes:
            number += 1
        self.recipes[f"_{stem}{number}"] = recipe
        return f"_{stem}{number}"

    def origin(self, name: str) -> str:
        """The inputs that `name` comes from, for a note."""
        if name not in self.recipes:
            return name
        origins = dict.fromkeys(self.origin(source) for source, _ in self.recipes[name].needs())
        return ", ".join(filter(None, origins))

    def finish(self, ops: Iterable[Op]) -> Program:
        ops = tuple(ops)
        self.recipes |= {name: recipes.Folded(tuple(own)) for name, own in self._folds.values()}
        lets = tuple(Let(name, recipe) for name, recipe in self.recipes.items())
        return replace(self._program, ops=ops, lets=lets).noting(*self.notes)

    def folded(self, angle: Angle) -> Fold:
        if not angle.terms:
            small = math.remainder(angle.constant, math.pi)
            # A sign may cost pulses, and a quarter turn needs none.
            small = math.pi / 2 if math.isclose(small, -math.pi / 2, rel_tol=1e-12) else small
            return Fold(*map(Angle, (abs(small), angle.constant - small, math.pi * (small < 0))))
        sources = frozenset(term.name for term in angle.terms)
        if sources not in self._folds:
            self._folds[sources] = self.let("folded", recipes.Folded(())), {}
        name, places = self._folds[sources]
        first = 3 * places.setdefault(angle, len(places))
        return Fold(*(Angle.of(name, first + part) for part in range(3)))

    def spread(self, source: str, register: Register, tree: Edges) -> list[Gate]:
        """Gates that turn an excitation on the tree's root into the vector `source`."""
        return self.spreads(source, (len(register),), register, [tree])[0]

    def spreads(
        self, source: str, shape: tuple[int, ...], register: Register, trees: Sequence[Edges]
    ) -> list[list[Gate]]:
        """The gates of each tree of a `TreeAngles`."""
        local = tuple(_by_position(register, tree) for tree in trees)
        name = self.let("angles", recipes.TreeAngles(source, shape, local))
        angles = (Angle.of(name, entry) for entry in range(self.recipes[name].result[0]))
        return [
            [Gate("rbs", edge, next(angles)) for edge in tree]
            or [Gate("p", register, next(angles))]
            for tree in trees
        ]

    def mesh(self, op: Orthogonal, mesh: Mesh, signed: bool = True) -> list[Gate]:
        """Gates for `op` on a mesh of its register's positions.

        Unless `signed`, the last qubit of a real matrix may end with the wrong sign.
        """
        recipe = recipes.PhasedGivens if op.has_phases else recipes.Givens
        name = self.let("angles", recipe(op.name, (len(op.qubits),) * 2, *mesh))
        return [
            Gate(
                op.gate if on[1:] else "p", tuple([op.qubits[n] for n in on]), Angle.of(name, entry)
            )
            for entry, on in enumerate(mesh.steps(op.has_phases))
            if on[1:] or signed or op.has_phases
        ]


def spread_evenly(register: Register, tree: Edges) -> list[Gate]:
    """Gates that turn an excitation on the tree's root into the uniform vector."""
    angles = tree_angles(np.ones((1, len(register))), (_by_position(register, tree),)).tolist()
    return [Gate("rbs", edge, Angle(angle)) for edge, angle in zip(tree, angles, strict=False)]


def root_of(register: Register, tree: Edges) -> int:
    return tree[0][0] if tree else register[0]


def undone(gates: Sequence[Gate]) -> list[Gate]:
    return [part for gate in reversed(gates) for part in gate.written_as(gate.kind.inverse)]


def frontier_of(ops: Iterable[Op]) -> Frontier:
    return Frontier(op.qubits for op in ops if isinstance(op, Gate) and len(op.qubits) == 2)


def _by_position(register: Register, tree: Edges) -> Edges:
    """The tree with qubits numbered by their place in the register, and relays after them."""
    nodes = dict.fromkeys([*register, *(node for edge in tree for node in edge)])
    position = {node: number for number, node in enumerate(nodes)}
    return tuple((position[a], position[b]) for a, b in tree)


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


def plain_encoding(op: Encode, editor: Editor) -> list[Gate]:
    """With no regard for a device."""
    if op.method != "amplitude":
        return turns_of(op)
    return amplitude_loader(op, plain_plan(len(op.qubits)), editor)


def amplitude_loader(op: Encode, plan: Plan, editor: Editor) -> list[Gate]:
    """Its angles come from the encoded input alone."""
    angles = editor.let("angles", recipes.AmplitudeAngles(op.name, (op.size,), *plan))
    return amplitude_gates(op.qubits, plan, angles)
