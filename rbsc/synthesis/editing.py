"""Editing a program: naming the arrays that new gates need, and writing the gates of each."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from rbsc.ir import recipes
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Op, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.recipes import Edges, Let, Recipe
from rbsc.ir.registers import Register, relabel
from rbsc.ir.weights import HammingWeights
from rbsc.synthesis.meshes import Mesh
from rbsc.synthesis.trees import Frontier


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
        where = dict(enumerate(op.qubits))
        return [
            Gate(op.gate if on[1:] else "p", relabel(on, where), Angle.of(name, entry))
            for entry, on in enumerate(mesh.steps(op.has_phases))
            if on[1:] or signed or op.has_phases
        ]


def spread_evenly(register: Register, tree: Edges) -> list[Gate]:
    """Gates that turn an excitation on the tree's root into the uniform vector."""
    # From the leaves inward, each node holds the entries of those beyond it. A relay has none.
    held, gates = Counter(register), []
    for parent, child in reversed(tree):
        angle = math.atan2(math.sqrt(held[child]), math.sqrt(held[parent]))
        gates.append(Gate("rbs", (parent, child), Angle(angle)))
        held[parent] += held[child]
    return gates[::-1]


def root_of(register: Register, tree: Edges) -> int:
    return tree[0][0] if tree else register[0]


def undone(gates: Sequence[Gate]) -> list[Gate]:
    return [part for gate in reversed(gates) for part in gate.written_as(gate.kind.inverse)]


def hoisted(ops: Iterable[Op], is_wanted: Callable[[Op], bool]) -> tuple[list[Op], list[Op]]:
    """The wanted operations that can come before all others, and those others."""
    first, rest, closed = list[Op](), list[Op](), set[int]()
    for op in ops:
        if closed.isdisjoint(op.qubits) and is_wanted(op):
            first.append(op)
        else:
            rest.append(op)
            closed.update(op.qubits)
    return first, rest


def loader_and_rest(run: list[Op], weights: HammingWeights) -> tuple[list[Op], list[Op]]:
    """Set apart the operations that spread a lone excitation, as a loader written by hand does.

    Their angles may be data, which must never be multiplied into the weights that follow.
    """
    filled = {qubit for op in run for qubit in op.qubits if not weights.is_zero(qubit)}

    def spreads(op: Op) -> bool:
        if is_beside := len(filled.intersection(op.qubits)) == 1:
            filled.update(op.qubits)
        return is_beside

    return hoisted(run, spreads) if len(filled) == 1 else ([], run)


def rewritten(ops: Iterable[Op], rewrite: Callable[[list[Gate]], Iterable[Gate]]) -> Iterator[Op]:
    """The operations, with each run of consecutive gates as `rewrite` gives it."""
    for are_gates, run in groupby(ops, lambda op: isinstance(op, Gate)):
        if are_gates:
            yield from rewrite([op for op in run if isinstance(op, Gate)])
        else:
            yield from run


def frontier_of(ops: Iterable[Op]) -> Frontier:
    return Frontier(op.qubits for op in ops if isinstance(op, Gate) and len(op.qubits) == 2)


def _by_position(register: Register, tree: Edges) -> Edges:
    """The tree with qubits numbered by their place in the register, and relays after them."""
    nodes = dict.fromkeys([*register, *(node for edge in tree for node in edge)])
    position = {node: number for number, node in enumerate(nodes)}
    return tuple((position[a], position[b]) for a, b in tree)
