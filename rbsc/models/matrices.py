"""An orthogonal layer as a program, as a matrix and as symbols."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from rbsc.errors import RbscError
from rbsc.executor.inputs import ORTHOGONALITY_TOLERANCE
from rbsc.executor.run import execute
from rbsc.ir.builder import Builder
from rbsc.ir.layouts import layer_pairs
from rbsc.ir.program import Program
from rbsc.models.layers import Layout, extent, loaded_qubits
from rbsc.synthesis.givens import Mesh, eliminate, pyramid


def layer_program(inputs: int, outputs: int | None, layout: Layout) -> Program:
    """Loads `x`, applies the layer with angles `w`, and reads the signed amplitudes."""
    size, kept = extent(inputs, outputs, layout)
    builder = Builder(size).load("x", loaded_qubits(inputs, size, layout))
    getattr(builder, layout)("w", range(size), **({"outputs": kept} if kept else {}))
    return builder.read_amplitudes(range(size - (outputs or inputs), size))


def angles_to_matrix(
    angles: ArrayLike, inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid"
) -> np.ndarray:
    """A layer's matrix, of shape (outputs, inputs).

    Args:
        angles: A vector of `layers.angle_count(inputs, outputs, layout=layout)` angles.
        inputs: The size of the layer's input.
        outputs: The size of its output, if that differs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The number of angles is wrong, or the layout is unknown.

    Example:
        >>> rbsc.models.angles_to_matrix([np.arccos(0.6)], 2)
        array([[ 0.6, -0.8],
               [ 0.8,  0.6]])
    """
    if np.ndim(angles) != 1:
        raise RbscError(f"the angles must be a vector, not an array of shape {np.shape(angles)}")
    return execute(layer_program(inputs, outputs, layout), {"x": np.eye(inputs), "w": angles}).T


def matrix_to_angles(matrix: ArrayLike) -> np.ndarray:
    """The vector of angles of the pyramid that has this matrix.

    Args:
        matrix: Of shape (outputs, inputs), with orthonormal rows or columns.

    Raises:
        RbscError: The matrix is not orthogonal, or is square with determinant −1.

    Example:
        >>> rbsc.models.matrix_to_angles(rbsc.models.angles_to_matrix([0.1, 0.2, 0.3], 3))
        array([0.1, 0.2, 0.3])
    """
    wanted = _orthonormal(matrix)
    outputs, inputs = wanted.shape
    size = max(inputs, outputs)
    # The matrix goes in the last rows or columns of a rotation.
    tall = wanted.T if outputs < inputs else wanted
    square = np.hstack([null_space(tall.T), tall])
    if np.linalg.slogdet(square).sign < 0:
        if inputs == outputs:
            raise RbscError(
                "a pyramid cannot make a square matrix of determinant −1; negate a row, "
                "or give the matrix to the `orthogonal` statement"
            )
        square[:, 0] *= -1
    staircases = pyramid(size).funnels[:outputs]
    mesh = Mesh(tuple(range(size - outputs, size)), staircases, ())
    found = eliminate(square.T if outputs < inputs else square, mesh)[:-1]
    # Elimination goes staircase by staircase, and names each gate's qubits the other way round.
    places = [(i + 2 * k, i) for k, stairs in enumerate(staircases) for i in range(len(stairs))]
    return -found[sorted(range(len(places)), key=places.__getitem__)]


def symbolic_matrix(
    inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid", symbol: str = "t"
) -> Any:
    """`angles_to_matrix` as a SymPy matrix of shape (outputs, inputs).

    Args:
        inputs: The size of the layer's input.
        outputs: The size of its output, if that differs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        symbol: The angles are the real symbols of this name and a number: t0, t1, …

    Raises:
        RbscError: A size is not a whole number from 1 up, or the layout is unknown.

    Example:
        >>> rbsc.models.symbolic_matrix(2).tolist()
        [[cos(t0), -sin(t0)], [sin(t0), cos(t0)]]
    """
    import sympy

    size, kept = extent(inputs, outputs, layout)
    matrix = sympy.eye(size)[:, list(loaded_qubits(inputs, size, layout))]
    for number, (a, b) in enumerate(layer_pairs(layout, size, kept).tolist()):
        angle = sympy.Symbol(f"{symbol}{number}", real=True)
        cos, sin, first, second = sympy.cos(angle), sympy.sin(angle), matrix[a, :], matrix[b, :]
        matrix[a, :], matrix[b, :] = cos * first - sin * second, sin * first + cos * second
    return matrix[size - (outputs or inputs) :, :]


def _orthonormal(matrix: ArrayLike) -> np.ndarray:
    array = np.asarray(matrix)
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise RbscError(f"expected a real matrix, not {array.dtype} values of shape {array.shape}")
    if not np.isfinite(array).all():
        raise RbscError("the matrix has a NaN or infinite entry")
    gap = np.abs(np.linalg.svdvals(array.astype(float)) - 1).max()
    if gap > ORTHOGONALITY_TOLERANCE:
        raise RbscError(f"the matrix is not orthogonal: a singular value is {gap:.2g} from 1")
    return array.astype(float)
