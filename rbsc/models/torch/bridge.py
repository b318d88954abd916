"""Values and derivatives for PyTorch: from Numba's kernels, from JAX, or from a device."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NoReturn

import jax
import numpy as np
import torch
from torch import Tensor

from rbsc.errors import RbscError
from rbsc.hybrid.gradients import FIRST_ONLY, Measure, pullback
from rbsc.ir.ops import Layer
from rbsc.ir.program import Program
from rbsc.simulation.ideal.jax.programs import differentiable
from rbsc.simulation.ideal.jax.rotations import rotate
from rbsc.simulation.ideal.sectors.kernels import rotate_rows, undo_rows

Arrays = Sequence[Any]
# From the errors of the values, and which arguments need a gradient, to those gradients.
Pull = Callable[[Arrays, Sequence[bool]], Arrays]


class Operation(ABC):
    """A function from arrays to arrays, which brings its own derivatives."""

    @abstractmethod
    def evaluate(self, *arrays: np.ndarray) -> tuple[Arrays, Pull]: ...

    @abstractmethod
    def backwards(self, pull: Pull, wanted: Sequence[bool]) -> Operation:
        """`pull` as an operation on the arguments and the errors, to be differentiated in turn."""

    def __call__(self, *tensors: Tensor) -> Tensor:
        return _Bridge.apply(self, *tensors)[0]


class _Bridge(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, operation: Operation, *tensors: Tensor) -> tuple[Tensor, ...]:
        values, context.pull = operation.evaluate(*map(array_of, tensors))
        like = tensors[0] if tensors else torch.empty(())
        context.operation, context.kind = operation, {"dtype": like.dtype, "device": like.device}
        context.save_for_backward(*tensors)
        return tuple(torch.tensor(np.asarray(each), **context.kind) for each in values)

    @staticmethod
    def backward(context: Any, *errors: Tensor) -> tuple[Tensor | None, ...]:
        wanted = context.needs_input_grad[1:]
        # PyTorch leaves gradients on here only if the result is to be differentiated again.
        if torch.is_grad_enabled():
            operation = context.operation.backwards(context.pull, wanted)
            found = _Bridge.apply(operation, *context.saved_tensors, *errors)
        else:
            slopes = context.pull(list(map(array_of, errors)), wanted)
            found = [torch.tensor(np.asarray(each), **context.kind) for each in slopes]
        return None, *(each if own else None for each, own in zip(found, wanted, strict=True))


class InJax(Operation):
    """A function that JAX can trace, and so differentiate to any order."""

    def __init__(
        self, function: Callable[..., tuple[Any, ...]], arguments: int, results: int = 1
    ) -> None:
        self._function, self._counts = function, (arguments, results)
        self._forwards = jax.jit(partial(jax.vjp, function))

    def evaluate(self, *arrays: np.ndarray) -> tuple[Arrays, Pull]:
        is_double = any(array.dtype == np.float64 for array in arrays)

        def pull(errors: Arrays, _: Sequence[bool]) -> Arrays:
            with jax.enable_x64(is_double):
                return _pulled(kept, tuple(errors))

        with jax.enable_x64(is_double):
            values, kept = self._forwards(*arrays)
        return values, pull

    def backwards(self, pull: Pull, wanted: Sequence[bool]) -> Operation:
        return self._gradient

    @cached_property
    def _gradient(self) -> InJax:
        def gradient(*both: Any) -> tuple[Any, ...]:
            return jax.vjp(self._function, *both[:count])[1](both[count:])

        count, results = self._counts
        return InJax(gradient, count + results, count)


_pulled = jax.jit(lambda kept, errors: kept(errors))


@lru_cache(maxsize=64)
def in_jax(program: Program) -> InJax:
    def value(*arrays: Any) -> tuple[Any]:
        return (differentiable(program, dict(zip(program.inputs, arrays, strict=True))),)

    return InJax(value, len(program.inputs))


class Swept(Operation):
    """A layer on one excitation. The executor's own loop is several times quicker than JAX."""

    def __init__(self, layer: Layer) -> None:
        self._pairs = np.ascontiguousarray(layer.pairs.T, np.int32)
        self._in_jax = InJax(lambda x, w: (rotate(w, x, layer.layout, layer.outputs),), 2)

    def evaluate(self, *arrays: np.ndarray) -> tuple[Arrays, Pull]:
        (x, angles), pairs = arrays, self._pairs
        cos, sin = (function(angles[:, None], dtype=float) for function in (np.cos, np.sin))
        final = np.array(x.reshape(-1, x.shape[-1]).T, float, order="C")
        rotate_rows(final, pairs, cos, sin)

        def pull(errors: Arrays, _: Sequence[bool]) -> Arrays:
            rows = np.array(errors[0].reshape(-1, x.shape[-1]).T, float, order="C")
            slopes = undo_rows(final.copy(), rows, pairs, cos[:, 0], sin[:, 0])
            return rows.T.reshape(x.shape), slopes

        return [final.T.reshape(x.shape)], pull

    def backwards(self, pull: Pull, wanted: Sequence[bool]) -> Operation:
        return self._in_jax.backwards(pull, wanted)


@lru_cache(maxsize=64)
def swept(program: Program) -> Swept:
    """For the program of a load and one layer."""
    _, layer = program.ops
    assert isinstance(layer, Layer)
    return Swept(layer)


class ByShifts(Operation):
    """A program on a device."""

    def __init__(self, program: Program, measure: Measure) -> None:
        self._program, self._measure = program, measure

    def evaluate(self, *arrays: np.ndarray) -> tuple[Arrays, Pull]:
        program, measure = self._program, self._measure
        inputs = {name: a.astype(float) for name, a in zip(program.inputs, arrays, strict=True)}

        def pull(errors: Arrays, wanted: Sequence[bool]) -> Arrays:
            pairs = zip(inputs, wanted, strict=True)
            return [
                pullback(program, measure, inputs, n, *errors) if own else 0 for n, own in pairs
            ]

        return [measure(**inputs)], pull

    def backwards(self, pull: Pull, wanted: Sequence[bool]) -> Operation:
        return _MeasuredGradient(pull, wanted)


class _MeasuredGradient(Operation):
    """It has a value, and refuses only if it is really differentiated."""

    def __init__(self, pull: Pull, wanted: Sequence[bool]) -> None:
        self._pull, self._wanted = pull, wanted

    def evaluate(self, *arrays: np.ndarray) -> tuple[Arrays, Pull]:
        return self._pull(arrays[len(self._wanted) :], self._wanted), self.backwards

    def backwards(self, *_: Any) -> NoReturn:
        raise RbscError(f"{FIRST_ONLY}; take higher ones outside the OnDevice block")


def as_one_type(values: list[Any]) -> list[Tensor]:
    """In double precision if any is, and else in single."""
    try:
        tensors = [torch.as_tensor(value) for value in values]
    except (TypeError, ValueError, RuntimeError):
        raise RbscError("an input is not a rectangular array of numbers") from None
    if any(tensor.is_complex() for tensor in tensors):
        raise RbscError("an input is complex; rbsc takes real numbers")
    is_double = any(tensor.dtype == torch.float64 for tensor in tensors)
    return [tensor.to(torch.float64 if is_double else torch.float32) for tensor in tensors]


def in_type_of(given: Sequence[Any], result: Tensor) -> Tensor:
    """Half precision is computed in single, and goes back to its own type."""
    kinds = {each.dtype for each in given if torch.is_tensor(each) and each.is_floating_point()}
    return result.to(*kinds) if kinds in ({torch.float16}, {torch.bfloat16}) else result


def length(x: Tensor, axes: int = 1) -> Tensor:
    """Over the last `axes`, which are kept: at any magnitude, and with finite derivatives at 0."""
    last = tuple(range(-axes, 0))
    largest = x.detach().abs().amax(last, keepdim=True)
    squares = (x / torch.where(largest > 0, largest, 1)).square().sum(last, keepdim=True)
    return largest * torch.where(largest > 0, squares, 1).sqrt()


def array_of(tensor: Tensor) -> np.ndarray:
    """A copy, since an optimiser writes to its tensors."""
    return tensor.detach().cpu().numpy().copy()
