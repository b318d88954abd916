"""`let` statements: arrays that the classical computer derives from the inputs before a run.

Passes introduce them, so that every stage is a whole program of the original inputs, and shows
which input each angle comes from.
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, fields
from itertools import accumulate, pairwise
from typing import ClassVar, Literal

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.formulas import leaves_of, parse_formula
from rbsc.ir.inputs import Input, Needs, check_name
from rbsc.ir.ops import Gate, Op, is_rotation, keeps_weight
from rbsc.limits import MAX_QUBITS, check_limit

Edges = tuple[tuple[int, int], ...]
# Every recipe that has a keyword of its own, by that keyword.
RECIPES: dict[str, type[Recipe]] = {}


@dataclass(frozen=True)
class Recipe:
    keyword: ClassVar[str]
    # Whether it takes complex matrices, which only a `Unitary` gives.
    has_phases: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "keyword" in vars(cls):
            RECIPES[cls.keyword] = cls

    @property
    def result(self) -> tuple[int, ...]:
        """The shape of the derived array."""
        raise NotImplementedError

    def needs(self) -> Needs:
        yield from ()

    def check(self) -> None:
        pass

    def _require(self, condition: bool, otherwise: str) -> None:
        if not condition:
            raise RbscError(f"{self.keyword}: {otherwise}")

    def __str__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return " ".join([self.keyword, *(f"{key}={_value_text(value)}" for key, value in values)])


def _value_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


@dataclass(frozen=True)
class Ones(Recipe):
    keyword = "ones"
    size: int

    @property
    def result(self) -> tuple[int, ...]:
        return (self.size,)

    def check(self) -> None:
        check_limit("entries", self.size, MAX_QUBITS)


@dataclass(frozen=True)
class Vector(Recipe):
    """Fixed numbers, such as the amplitudes of a state that a Qiskit circuit prepares."""

    keyword = "vector"
    entries: tuple[float, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return (len(self.entries),)

    def check(self) -> None:
        is_finite = all(map(math.isfinite, self.entries))
        self._require(is_finite and any(self.entries), "needs finite entries, not all zero")

    def __str__(self) -> str:
        return " ".join([self.keyword, *map(repr, self.entries)])


@dataclass(frozen=True)
class Formula(Recipe):
    """A single number, such as `w*acos(x[2])`."""

    keyword = "formula"
    text: str

    @property
    def result(self) -> tuple[int, ...]:
        return ()

    def needs(self) -> Needs:
        for leaf in leaves_of(parse_formula(self.text)):
            yield from leaf.needs()

    def __str__(self) -> str:
        return f"{self.keyword} {self.text}"


@dataclass(frozen=True)
class Folded(Recipe):
    """For gates that take only small angles: the three parts that `folded` makes of each."""

    keyword = "folded"
    angles: tuple[Angle, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return (3 * len(self.angles),)

    def needs(self) -> Needs:
        for angle in self.angles:
            yield from angle.needs()

    def check(self) -> None:
        self._require(bool(self.angles), "needs an angle")

    def __str__(self) -> str:
        return " ".join([self.keyword, *map(str, self.angles)])


@dataclass(frozen=True)
class Matrix(Recipe):
    """The matrix by which `ops`, on qubits 0 to `size` − 1, act on a single excitation."""

    keyword = "matrix"
    size: int
    ops: tuple[Op, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return (self.size, self.size)

    def needs(self) -> Needs:
        for op in self.ops:
            yield from op.needs()

    def check(self) -> None:
        check_limit("qubits", self.size, MAX_QUBITS)
        for op in self.ops:
            op.check()
            is_allowed = keeps_weight(op) if self.has_phases else is_rotation(op)
            self._require(is_allowed, f"`{op}` is no rotation")
            self._require(max(op.qubits) < self.size, f"`{op}` is outside its {self.size} qubits")

    def __str__(self) -> str:
        return f"{self.keyword} {self.size} ; " + " ; ".join(map(str, self.ops))


class Unitary(Matrix):
    """The same for operations with phases, relative to the phase of the empty state."""

    keyword = "unitary"
    has_phases = True


class TwoQubitAngles(Matrix):
    """The angles with which three CNOTs and 15 rotations equal these gates on two qubits."""

    keyword = "two_qubit_angles"

    @property
    def result(self) -> tuple[int, ...]:
        return (15,)

    def check(self) -> None:
        self._require(self.size == 2, "its size is 2")
        for op in self.ops:
            op.check()
            is_inside = isinstance(op, Gate) and max(op.qubits) < 2
            self._require(is_inside, f"`{op}` is no gate on the qubits 0 and 1")


@dataclass(frozen=True)
class Derived(Recipe):
    """A function of the one array `source`, which has this `shape`."""

    axes: ClassVar[tuple[int, ...]] = (2,)
    source_kind: ClassVar[Literal["direction", "orthogonal"]] = "direction"
    source: str
    shape: tuple[int, ...]

    def needs(self) -> Needs:
        yield self.source, Input(self.shape, self.source_kind)

    def check(self) -> None:
        check_name(self.source)
        self._require(len(self.shape) in self.axes and min(self.shape) > 0, "wrong shape")


@dataclass(frozen=True)
class WithReference(Derived):
    """A unit vector: the direction of `source`, then one entry that holds `share` of the norm²."""

    keyword = "with_reference"
    axes = (1,)
    share: float

    @property
    def result(self) -> tuple[int, ...]:
        return (self.shape[0] + 1,)

    def check(self) -> None:
        super().check()
        self._require(0 < self.share < 1, "share must lie between 0 and 1")


class Transpose(Derived):
    keyword = "transpose"

    @property
    def result(self) -> tuple[int, ...]:
        return self.shape[::-1]


class RowNorms(Derived):
    keyword = "row_norms"

    @property
    def result(self) -> tuple[int, ...]:
        return self.shape[:1]


@dataclass(frozen=True)
class Row(Derived):
    keyword = "row"
    row: int

    @property
    def result(self) -> tuple[int, ...]:
        return self.shape[1:]

    def check(self) -> None:
        super().check()
        self._require(self.row < self.shape[0], "no such row")


@dataclass(frozen=True)
class Reflections(Derived):
    """Normals of Householder reflections that lay each row in `order` along the last; then that."""

    keyword = "mirrors"
    order: tuple[int, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return self.shape

    def check(self) -> None:
        super().check()
        whole = len(self.order) == self.shape[0]
        self._require(whole and set(self.order) == set(range(len(self.order))), "wrong order")


class ReflectedNorms(Reflections):
    """The signed length of each row once those reflections have laid it along the last."""

    keyword = "mirrored_norms"

    @property
    def result(self) -> tuple[int, ...]:
        return self.shape[:1]


@dataclass(frozen=True)
class TreeAngles(Derived):
    """The angles of a loader tree: one for each edge, or one phase if it has none.

    Nodes past the end of the vector only pass amplitude on. A matrix has a tree for each row,
    which loads that row as it looks once the trees before it have been undone.
    """

    keyword = "tree_angles"
    axes = (1, 2)
    trees: tuple[Edges, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return (sum(max(len(tree), 1) for tree in self.trees),)

    def check(self) -> None:
        super().check()
        rows = self.shape[0] if len(self.shape) == 2 else 1
        self._require(len(self.trees) == rows, "needs one tree for each row")
        for tree in self.trees:
            self._require(_is_tree(tree), "edges form no tree")
            self._require(len(tree) >= self.shape[-1] - 1, "the tree does not span the vector")


def _is_tree(edges: Edges) -> bool:
    """Whether they reach the nodes from 0 up, each from one that was reached before."""
    reached = {edges[0][0] if edges else 0}
    for parent, child in edges:
        if parent not in reached or child in reached:
            return False
        reached.add(child)
    return max(reached) == len(edges)


@dataclass(frozen=True)
class GatheringAngles(Derived):
    """The angles of `rbsc.synthesis.subsets.gathering` for a vector, or the phase of one entry."""

    keyword = "gathering_angles"
    axes = (1,)
    qubits: int
    weight: int

    @property
    def result(self) -> tuple[int, ...]:
        return (max(self.shape[0] - 1, 1),)

    def check(self) -> None:
        super().check()
        check_limit("qubits", self.qubits, MAX_QUBITS)
        self._require(self.shape[0] == math.comb(self.qubits, self.weight), "wrong length")


@dataclass(frozen=True)
class RowAngles(Derived):
    """The angles that load a vector on subsets, row by row.

    The fields are those of `rbsc.synthesis.subsets.Rows`.
    """

    keyword = "row_angles"
    axes = (1,)
    weight: int
    tree: Edges
    root: int
    of_holes: bool

    @property
    def result(self) -> tuple[int, ...]:
        # Each of the first `weight` − 1 nodes may have to pass the rows' own vector on.
        return (self.shape[0] + self.weight - 2,)

    def check(self) -> None:
        super().check()
        size = len(self.tree) + 1
        check_limit("qubits", size, MAX_QUBITS)
        self._require(_is_tree(self.tree) and self.root < size, "edges form no tree with this root")
        is_whole = 0 < self.weight < size and self.shape[0] == math.comb(size, self.weight)
        self._require(is_whole, "wrong length or weight")
        is_path = all(first[1] == second[0] for first, second in pairwise(self.tree))
        self._require(is_path or self.weight <= 2, "above weight 2 the tree must be a path")


class SubspaceAngles(Derived):
    """The k(n − k) angles that load the columns' span; or, if k = n, the determinant's phase."""

    keyword = "subspace_angles"
    source_kind = "orthogonal"

    @property
    def result(self) -> tuple[int, ...]:
        rows, columns = self.shape
        return (max(columns * (rows - columns), 1),)

    def check(self) -> None:
        super().check()
        self._require(self.shape[1] <= self.shape[0] <= MAX_QUBITS, "wrong shape")


@dataclass(frozen=True)
class Givens(Derived):
    """The angles of a mesh that realises an orthogonal matrix, then a phase for its determinant.

    The fields are those of `rbsc.synthesis.meshes.Mesh`.
    """

    keyword = "givens"
    source_kind = "orthogonal"
    wanted: tuple[int, ...]
    funnels: tuple[Edges, ...]
    path: tuple[int, ...]
    transposed: bool

    @property
    def result(self) -> tuple[int, ...]:
        return (sum(map(len, self.funnels)) + len(self.path) * (len(self.path) - 1) // 2 + 1,)

    def check(self) -> None:
        super().check()
        self._require(self.shape[0] == self.shape[1] <= MAX_QUBITS, "wrong shape")
        left, pending = set(range(self.shape[0])), set(self.wanted)
        self._require(pending <= left and len(pending) == len(self.wanted), "wrong wanted rows")
        for tree in self.funnels:
            nodes, leaf = {node for edge in tree for node in edge}, tree[-1][0] if tree else -1
            size = len(left) if leaf in pending else len(pending) + 1
            is_whole = nodes <= left and len(nodes) == len(tree) + 1 == size
            self._require(is_whole, "wrong elimination tree")
            left, pending = left - {leaf}, pending - {leaf}
        self._require(sorted(self.path) == sorted(pending), "the path is not the rows left")


class PhasedGivens(Givens):
    """The same for a unitary matrix: a phase beside each angle, and one for each wanted row."""

    keyword = "phased_givens"
    has_phases = True

    @property
    def result(self) -> tuple[int, ...]:
        return (2 * (super().result[0] - 1) + len(self.wanted),)


@dataclass(frozen=True)
class AmplitudeAngles(Derived):
    """The angles of the Ry gates that encode a vector of 2ⁿ entries in n qubits.

    The fields are those of `rbsc.synthesis.amplitudes.Plan`.
    """

    keyword = "amplitude_angles"
    axes = (1,)
    targets: tuple[int, ...]
    levels: tuple[Edges, ...]

    @property
    def result(self) -> tuple[int, ...]:
        return (self.shape[0] - 1,)

    def check(self) -> None:
        super().check()
        count = len(self.targets)
        is_whole = count == len(self.levels) > 0 and self.shape[0] == 2**count
        self._require(is_whole, "needs n targets and n levels for 2ⁿ entries")
        for level, nodes in enumerate(plan_nodes(self.targets, self.levels)):
            flips = sum(flipped == self.targets[level] for _, flipped in self.levels[level])
            self._require(len(nodes) == level + 1 and max(nodes) < count, "a level adds one qubit")
            self._require(flips == 2**level - 1, "level k flips its target 2ᵏ − 1 times")


def plan_nodes(targets: tuple[int, ...], levels: tuple[Edges, ...]) -> list[set[int]]:
    """The qubits that an amplitude encoding has reached by the end of each level."""
    own = ({target}.union(*edges) for target, edges in zip(targets, levels, strict=True))
    return list(accumulate(own, lambda before, more: before | more))


@dataclass(frozen=True)
class Let:
    name: str
    recipe: Recipe

    def check(self) -> None:
        check_name(self.name)
        self.recipe.check()

    def __str__(self) -> str:
        return f"let {self.name} = {self.recipe}"
