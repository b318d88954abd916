"""Computing the arrays that `let` statements name."""

from collections.abc import Iterable, Mapping

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir import recipes
from rbsc.ir.angle import WHOLE, Angle
from rbsc.ir.formulas import evaluate, folded, leaves_of, parse_formula
from rbsc.ir.inputs import Input
from rbsc.ir.program import Program
from rbsc.ir.recipes import Derived, Formula, Let, Matrix, Recipe
from rbsc.simulation.ideal.inputs import AngleTable, Arrays, random_inputs
from rbsc.simulation.ideal.products import two_qubit_matrices
from rbsc.simulation.ideal.sectors.evolve import evolve
from rbsc.simulation.ideal.sectors.state import State
from rbsc.synthesis import loading
from rbsc.synthesis.amplitudes import Plan, amplitude_angles
from rbsc.synthesis.meshes import Mesh, eliminate
from rbsc.synthesis.subsets import Rows, gathering_angles
from rbsc.synthesis.subspaces import subspace_angles
from rbsc.synthesis.two_qubit import two_qubit_angles

# Where a formula has no value at a random input, its inputs are drawn again from these in turn.
_RANGES = ((-1, 1), (0, 1), (1, 10), (-10, 0), (0, 0.01), (-100, 100))
_REDRAWS = 20 * len(_RANGES)


def derive(lets: Iterable[Let], inputs: Arrays) -> Arrays:
    """The inputs, and the arrays that `lets` derive. What a batch shares is computed once."""
    arrays = dict(inputs)
    for let in lets:
        arrays[let.name] = _follow(let.recipe, arrays)
    return arrays


def valid_inputs(
    program: Program,
    rows: int,
    random: np.random.Generator,
    needs: Mapping[str, Input] | None = None,
) -> Arrays:
    """Random values of all inputs, or of those in `needs`, at which their formulas are real."""
    arrays = random_inputs(program.inputs if needs is None else needs, rows, random)
    formulas = [
        let.recipe
        for let in program.lets
        if isinstance(let.recipe, Formula) and dict(let.recipe.needs()).keys() <= arrays.keys()
    ]
    for attempt in range(_REDRAWS):
        is_settled, (low, high) = True, _RANGES[attempt % len(_RANGES)]
        for formula in formulas:
            (faulty,) = np.nonzero(~np.isfinite(_values_of(formula, arrays)))
            is_settled &= not len(faulty)
            for leaf in leaves_of(parse_formula(formula.text)):
                for name, entry, _ in leaf.terms:
                    drawn = random.uniform(low, high, len(faulty))
                    arrays[name][faulty if entry == WHOLE else (faulty, entry)] = drawn
        if is_settled:
            return arrays
    raise RbscError("no random inputs were found at which all angles are real; give the inputs")


def _values_of(formula: Formula, arrays: Arrays) -> np.ndarray:
    def value_of(leaf: Angle) -> np.ndarray:
        for name, entry, _ in leaf.terms:
            return arrays[name] if entry == WHOLE else arrays[name][:, entry]
        return np.array([leaf.constant])

    with np.errstate(all="ignore"):
        return evaluate(parse_formula(formula.text), value_of)


def _follow(recipe: Recipe, arrays: Arrays) -> np.ndarray:
    if isinstance(recipe, Formula):
        if not np.isfinite(values := _values_of(recipe, arrays)).all():
            raise RbscError(f"the angle {recipe.text} is not a finite real number at these inputs")
        return values
    if isinstance(recipe, recipes.Folded):
        parts = np.stack(folded(AngleTable(recipe.angles)(arrays).T), axis=-1)
        return parts.reshape(len(parts), -1)
    if isinstance(recipe, recipes.TwoQubitAngles):
        return two_qubit_angles(two_qubit_matrices(recipe.ops, arrays))
    if isinstance(recipe, Matrix):
        return _matrices(recipe, arrays)
    if isinstance(recipe, Derived):
        return _from_source(recipe, arrays[recipe.source])
    if isinstance(recipe, recipes.Vector):
        return np.array([recipe.entries])
    return np.ones((1, *recipe.result))


def _from_source(recipe: Derived, source: np.ndarray) -> np.ndarray:
    match recipe:
        case recipes.WithReference(share=share):
            scaled = np.sqrt(1 - share) * loading.unit(source)
            return np.pad(scaled, [(0, 0), (0, 1)], constant_values=np.sqrt(share))
        case recipes.Transpose():
            return source.swapaxes(1, 2)
        case recipes.RowNorms():
            return loading.row_norms(source)
        case recipes.Row(row=row):
            return source[:, row]
        case recipes.ReflectedNorms(order=order):
            return loading.householder(source, order)[1]
        case recipes.Reflections(order=order):
            return loading.householder(source, order)[0]
        case recipes.TreeAngles(trees=trees):
            return loading.tree_angles(source.reshape(len(source), len(trees), -1), trees)
        case recipes.GatheringAngles(qubits=qubits, weight=weight):
            return gathering_angles(source, qubits, weight)
        case recipes.RowAngles(_, _, weight, tree, root, of_holes):
            return Rows(weight, tree, root, of_holes).angles(source)
        case recipes.SubspaceAngles():
            return subspace_angles(source)
        case recipes.AmplitudeAngles(targets=targets, levels=levels):
            return amplitude_angles(source, Plan(targets, levels))
        case recipes.Givens(_, _, wanted, funnels, path, transposed):
            return eliminate(source, Mesh(wanted, funnels, path, transposed), recipe.has_phases)
    raise NotImplementedError(recipe.keyword)


def _matrices(recipe: Matrix, arrays: Arrays) -> np.ndarray:
    """Send every basis vector through the operations, once for each row of their inputs."""
    used = {name: arrays[name] for name, _ in recipe.needs()}
    rows, size = max(map(len, used.values()), default=1), recipe.size
    state = State(size, rows * size)
    state.sectors[1] = np.tile(np.eye(size), rows)
    repeated = {name: a if len(a) == 1 else a.repeat(size, axis=0) for name, a in used.items()}
    evolve(state, recipe.ops, repeated)
    # The empty state went along, and shows the global phase.
    columns = state.sectors[1] / state.sectors[0] if recipe.has_phases else state.sectors[1]
    return columns.reshape(size, rows, size).swapaxes(0, 1)
