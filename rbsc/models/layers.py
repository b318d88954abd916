"""The papers' layers: as JAX functions, and as programs, matrices and symbols.

The functions in `__all__` work under `jit`, `grad` and `vmap`. Leading axes of the data are a
batch, and gradients are finite at a zero vector.

Example:
    >>> angles = np.zeros(rbsc.models.layers.angle_count(2))
    >>> rbsc.models.layers.orthogonal(angles, np.ones((5, 2))).shape
    (5, 2)
"""

from typing import Any, get_args

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from rbsc.errors import RbscError, check_choice
from rbsc.ir.builder import Builder
from rbsc.ir.layouts import LAYOUTS, Layout, gate_count, layer_pairs
from rbsc.ir.ops import LayerGate
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import ORTHOGONALITY_TOLERANCE
from rbsc.simulation.ideal.jax.arrays import Array, floats, unit
from rbsc.simulation.ideal.jax.rotations import rotate, rotate_pairs
from rbsc.synthesis.meshes import Mesh, eliminate, pyramid

__all__ = ["angle_count", "attention", "compound", "inner_product", "orthogonal", "unit"]


def angle_count(inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid") -> int:
    """How many angles a layer takes.

    Args:
        inputs: The size of its input; for `compound`, the rows plus the columns.
        outputs: The size of its output, if that differs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: A size is not a whole number from 1 up, or the layout is unknown.

    Example:
        >>> rbsc.models.layers.angle_count(8, 2)
        13
    """
    return gate_count(layout, *_extent(inputs, outputs, layout))


def orthogonal(
    angles: Array, x: Array, outputs: int | None = None, *, layout: Layout = "pyramid"
) -> Array:
    """W·x, where W has orthonormal rows if it narrows and orthonormal columns if it widens.

    Args:
        angles: A vector of `angle_count(inputs, outputs, layout=layout)` angles.
        x: Of shape (..., inputs). The result has shape (..., outputs).
        outputs: By default, as many as the inputs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The number of angles is wrong, or the layout is unknown.

    Example:
        >>> np.allclose(rbsc.models.layers.orthogonal(np.array([np.pi]), [3, 4]), [-3, -4])
        True
    """
    x = floats(x)
    size, kept = _extent(x.shape[-1], outputs, layout)
    loaded = _loaded_qubits(x.shape[-1], size, layout)
    padded = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(loaded.start, size - loaded.stop)])
    return rotate(angles, padded, layout, kept)[..., -(outputs or size) :]


def inner_product(x: Array, w: Array) -> Array:
    """The signed overlap of two vectors, once each is normalised.

    Args:
        x, w: Of shape (..., n). Their leading axes broadcast to the shape of the result.

    Example:
        >>> round(float(rbsc.models.layers.inner_product([3, 4], [-1, 0])), 3)
        -0.6
    """
    return jnp.einsum("...i,...i->...", unit(floats(x, 1)), unit(floats(w, 1)))


def attention(angles: Array, patches: Array, *, layout: Layout = "butterfly") -> Array:
    """The matrix of (xᵢ·W·xⱼ)², for the normalised rows of `patches`.

    Args:
        angles: A vector of `angle_count(d, layout=layout)` angles, which make W.
        patches: Of shape (..., n, d). The result has shape (..., n, n).
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The number of angles is wrong, or the layout is unknown.

    Example:
        >>> rbsc.models.layers.attention(np.zeros(1), np.eye(2)).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    rows = unit(floats(patches, 1))
    return (rows @ rotate(angles, rows, layout).mT) ** 2


def compound(
    angles: Array, patches: Array, *, layout: Layout = "butterfly", gate: LayerGate = "rbs"
) -> Array:
    """One layer across the row and column qubits of a matrix; linear, and not renormalised.

    Args:
        angles: A vector of `angle_count(n + d, layout=layout)` angles.
        patches: Of shape (..., n, d), which the result has too.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        gate: With "fbs", or in any layout but the butterfly, the layer applies its second compound
            matrix. A butterfly of "rbs" gates is a different map.

    Raises:
        RbscError: `patches` is no matrix, the number of angles is wrong, or a choice is unknown.

    Example:
        >>> rbsc.models.layers.compound(np.zeros(4), np.eye(2)).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    check_choice("layer gate", gate, get_args(LayerGate))
    if jnp.ndim(patches) < 2:
        raise RbscError(f"compound takes a matrix, not an array of shape {jnp.shape(patches)}")
    return rotate_pairs(angles, floats(patches), layout, gate)


def _extent(inputs: int, outputs: int | None, layout: Layout) -> tuple[int, int | None]:
    """A layer's qubits, and the `outputs=` of its statement: only a pyramid can drop gates."""
    check_choice("layout", layout, LAYOUTS)
    inputs = whole_number("inputs", inputs, 1)
    outputs = inputs if outputs is None else whole_number("outputs", outputs, 1)
    return max(inputs, outputs), outputs if layout == "pyramid" and outputs < inputs else None


def _loaded_qubits(inputs: int, size: int, layout: Layout) -> range:
    """Where a widening layer takes its input.

    At the foot of a pyramid, the gates that a smaller input makes needless never see an
    excitation, and the compiler drops them. A diagonal carries amplitude downwards only.
    """
    return range(size - inputs, size) if layout == "pyramid" else range(inputs)


def layer_program(inputs: int, outputs: int | None, layout: Layout) -> Program:
    """Loads `x`, applies the layer with angles `w`, and reads the signed amplitudes."""
    size, kept = _extent(inputs, outputs, layout)
    builder = Builder(size).load("x", _loaded_qubits(inputs, size, layout))
    getattr(builder, layout)("w", range(size), **({"outputs": kept} if kept else {}))
    return builder.read_amplitudes(range(size - (outputs or inputs), size))


def attention_program(features: int, layout: Layout) -> Program:
    """Loads `key`, applies the layer of angles `w`, and reads its squared overlap with `query`."""
    qubits = range(_extent(features, None, layout)[0])
    builder = getattr(Builder(features).load("key", qubits), layout)("w", qubits)
    return builder.read_overlap("query", qubits, signed=False)


def compound_program(patches: int, features: int, layout: Layout, gate: LayerGate) -> Program:
    """Loads the matrix `X`, applies the layer with angles `v` across it, and reads the matrix."""
    check_choice("layout", layout, LAYOUTS)
    width = whole_number("patches", patches, 1) + whole_number("features", features, 1)
    rows, columns = range(patches), range(patches, width)
    builder = Builder(width).load_matrix("X", rows, columns)
    return getattr(builder, layout)("v", range(width), gate=gate).read_amplitudes(rows, columns)


def angles_to_matrix(
    angles: ArrayLike, inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid"
) -> np.ndarray:
    """A layer's matrix, of shape (outputs, inputs).

    Args:
        angles: A vector of `layers.angle_count(inputs, outputs, layout=layout)` angles.
        inputs, outputs, layout: As for `layers.angle_count`.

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
        inputs, outputs, layout: As for `layers.angle_count`.
        symbol: The angles are the real symbols of this name and a number: t0, t1, …

    Raises:
        RbscError: A size is not a whole number from 1 up, or the layout is unknown.

    Example:
        >>> rbsc.models.symbolic_matrix(2).tolist()
        [[cos(t0), -sin(t0)], [sin(t0), cos(t0)]]
    """
    import sympy

    size, kept = _extent(inputs, outputs, layout)
    matrix = sympy.eye(size)[:, list(_loaded_qubits(inputs, size, layout))]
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
