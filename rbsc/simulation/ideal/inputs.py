"""A caller's inputs: checking them, cutting a batch into pieces, and evaluating angles of them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rbsc.errors import RbscError, unknown
from rbsc.ir.angle import WHOLE, Angle, Term
from rbsc.ir.inputs import Input, as_name
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit

# Wide enough for a matrix that was stored in single precision.
ORTHOGONALITY_TOLERANCE = 1e-5

Inputs = Mapping[str, ArrayLike]
# Each array has one batch axis, first: of length 1 if all rows share it.
Arrays = dict[str, np.ndarray]


class Batch(NamedTuple):
    """Checked inputs, with the `shape` that their leading axes broadcast to."""

    shape: tuple[int, ...]
    arrays: Arrays
    leading: dict[str, tuple[int, ...]]

    @staticmethod
    def of(arrays: Arrays, rows: int) -> Batch:
        return Batch((rows,), arrays, {name: (len(array),) for name, array in arrays.items()})

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def rows(self, start: int, stop: int) -> Arrays:
        """Rows of the flattened batch. They may be views of the caller's arrays."""
        return self.at(slice(start, stop))

    def at(self, rows: slice | np.ndarray) -> Arrays:
        taken = {}
        for name, array in self.arrays.items():
            if len(array) == 1:
                taken[name] = array
            elif len(array) == self.size:
                taken[name] = array[rows]
            else:
                source = np.arange(len(array)).reshape(self.leading[name])
                taken[name] = array[np.broadcast_to(source, self.shape).flat[rows]]
        return taken

    def part(self, start: int, stop: int) -> Batch:
        return Batch.of(self.rows(start, stop), stop - start)

    def pieces(self, rows: int) -> Iterator[tuple[slice, Arrays]]:
        step = max(rows, 1)
        for start in range(0, self.size, step):
            yield slice(start, start + step), self.rows(start, start + step)


def named(needs: Mapping[str, Input], inputs: Inputs | None) -> Mapping[str, Any]:
    """`inputs` under the names in `needs`. Raises if one is missing or unknown."""
    inputs = {} if inputs is None else inputs
    if not isinstance(inputs, Mapping):
        raise RbscError(f"inputs are a dict from names to arrays, not a {type(inputs).__name__}")
    # A Qiskit parameter may be given by its own name, where its input has had to take another.
    aliases = {key: as_name(key) for key in inputs if isinstance(key, str) and key not in needs}
    for key, name in aliases.items():
        if name in needs and name not in inputs:
            inputs = {name if other == key else other: value for other, value in inputs.items()}
    missing = [f"{name!r} ({need})" for name, need in needs.items() if name not in inputs]
    for name in inputs:
        if name not in needs:
            also = f"; missing input {', '.join(missing)}" if missing else ""
            raise RbscError(f"{unknown('input', name, needs)}{also}")
    if missing:
        raise RbscError(f"missing input {', '.join(missing)}")
    return inputs


def checked(needs: Mapping[str, Input], inputs: Inputs | None) -> Batch:
    inputs, arrays, leading = named(needs, inputs), {}, {}
    for name, need in needs.items():
        array = _real_array(name, inputs[name])
        leading[name] = leading_axes(name, array.shape, need)
        core = array.shape[len(leading[name]) :]
        rows = array.reshape(math.prod(leading[name]), *core)
        _check_values(name, rows, need, leading[name])
        arrays[name] = rows.real.astype(float, copy=False)
    return Batch(broadcast_batch(leading), arrays, leading)


def broadcast_batch(leading: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*leading.values())
    except ValueError:
        found = ", ".join(f"{name!r} has {axes}" for name, axes in leading.items() if axes)
        raise RbscError(f"the batch shapes of the inputs do not broadcast: {found}") from None
    check_limit(f"inputs in a batch of shape {shape}", math.prod(shape), MAX_ARRAY_ENTRIES)
    return shape


def row_name(faulty: np.ndarray, shape: tuple[int, ...]) -> str:
    """Names the first faulty row of a flattened batch."""
    place = tuple(int(i) for i in np.unravel_index(faulty.argmax(), shape))
    return f"row {place[0] if len(place) == 1 else place}"


def _real_array(name: str, value: ArrayLike) -> np.ndarray:
    if np.ma.is_masked(value):
        raise RbscError(f"input {name!r} has masked entries")
    try:
        array = np.asarray(value)
        check_limit(f"entries in input {name!r}", array.size, MAX_ARRAY_ENTRIES)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except RbscError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise RbscError(f"input {name!r} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise RbscError(f"input {name!r} holds {array.dtype.name} values, not numbers")
    return array if array.dtype.kind == "c" else array.astype(float, copy=False)


def leading_axes(name: str, shape: tuple[int, ...], need: Input) -> tuple[int, ...]:
    split = len(shape) - len(need.shape)
    core = shape[max(split, 0) :]
    if split < 0 or not (core >= need.shape if need.kind == "indexed" else core == need.shape):
        raise RbscError(f"input {name!r} must be {need}, or a batch of them, but has shape {shape}")
    return shape[:split]


def _check_values(name: str, rows: np.ndarray, need: Input, leading: tuple[int, ...]) -> None:
    def refuse(faulty: Any, fault: str) -> None:
        if faulty.any():
            row = f", {row_name(faulty, leading)}," if leading else ""
            raise RbscError(f"input {name!r}{row} {fault}")

    flat = rows.reshape(len(rows), math.prod(rows.shape[1:]))
    refuse(~np.isfinite(flat).all(axis=1), "has a NaN or infinite entry")
    if np.iscomplexobj(flat):
        refuse(flat.imag.any(axis=1), "is complex; rbsc takes real numbers")
    if need.kind == "direction":
        refuse(~flat.any(axis=1), "is all zero, so it cannot be normalised")
    if need.kind == "bits":
        refuse(((flat != 0) & (flat != 1)).any(axis=1), "has an entry that is neither 0 nor 1")
    if need.kind == "orthogonal":
        # Clipping keeps a wildly wrong matrix from overflowing, and leaves it wrong.
        clipped = rows.real.clip(-2, 2)
        gram = clipped.swapaxes(1, 2) @ clipped
        gap = np.abs(gram - np.eye(need.shape[1])).max(axis=(1, 2), initial=0)
        faulty = gap > ORTHOGONALITY_TOLERANCE
        size = gap[faulty.argmax()] if faulty.any() else 0
        is_square = need.shape[0] == need.shape[1]
        fault = "is not orthogonal" if is_square else "does not have orthonormal columns"
        refuse(faulty, f"{fault}: WᵀW differs from the identity by {size:.2g}")


def random_inputs(needs: Mapping[str, Input], rows: int, random: np.random.Generator) -> Arrays:
    """A batch of generic valid inputs."""
    arrays = {}
    for name, need in needs.items():
        shape = (rows, *need.shape)
        check_limit(f"entries in input {name!r}", math.prod(shape), MAX_ARRAY_ENTRIES)
        if need.kind == "orthogonal":
            arrays[name] = np.linalg.qr(random.normal(size=shape)).Q
            # Both determinants, in turn.
            arrays[name][1::2, 0] *= -1
        elif need.kind == "bits":
            arrays[name] = random.integers(2, size=shape).astype(float)
        elif need.kind == "direction":
            arrays[name] = random.normal(size=shape)
        else:
            arrays[name] = random.uniform(-np.pi, np.pi, shape)
    return arrays


# Beyond this, adding a constant to an angle would round the constant away.
_LARGE = 1e3


class AngleTable:
    """A list of angles as one sparse sum of terms for each array that they draw on."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        self._constants = np.array([angle.constant for angle in angles], float)
        uses: dict[str, list[tuple[int, Term]]] = defaultdict(list)
        for row, angle in enumerate(angles):
            for term in angle.terms:
                uses[term.name].append((row, term))
        self._sums = {}
        for name, found in uses.items():
            rows = [row for row, _ in found]
            entries = np.array([0 if term.entry == WHOLE else term.entry for _, term in found])
            factors = np.array([[term.factor] for _, term in found])
            ones = (np.ones(len(rows)), (rows, range(len(rows))))
            adder = scipy.sparse.csr_array(ones, shape=(len(angles), len(rows)))
            self._sums[name] = entries, factors, adder

    def __call__(self, arrays: Arrays) -> np.ndarray:
        """A row for each angle, and a column for each input or one for all."""
        values = self._constants[:, None]
        for name, (entries, factors, adder) in self._sums.items():
            with np.errstate(over="ignore"):
                terms = arrays[name].reshape(len(arrays[name]), -1).T[entries] * factors
            values = values + adder @ _wrapped(terms, name)
        return values


def _wrapped(angles: np.ndarray, name: str) -> np.ndarray:
    largest = np.abs(angles).max()
    if largest == np.inf:
        raise RbscError(f"input {name!r} makes an angle overflow")
    # Every gate repeats after two turns.
    return angles if largest < _LARGE else 2 * np.angle(np.exp(0.5j * angles))
