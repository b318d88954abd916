"""Values and gradients for PyTorch: from Numba's kernels, from JAX, or from a device."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from rbsc.errors import RbscError
from rbsc.executor.jax.programs import differentiable
from rbsc.executor.sectors.kernels import rotate_rows, undo_rows
from rbsc.ir.program import Program
from rbsc.models.core.shifts import Measure, pullback

# A value; and the function from its error, and which arrays need one, to the gradients.
_Evaluated = tuple[np.ndarray, Callable[[np.ndarray, tuple[bool, ...]], Iterable[Any]]]


class Bridge(torch.autograd.Function):
    """Lets PyTorch differentiate a function of arrays that brings its own gradient."""

    @staticmethod
    def forward(context: Any, evaluate: Callable[..., _Evaluated], *tensors: Tensor) -> Tensor:
        values, context.pull = evaluate(*map(array_of, tensors))
        like = tensors[0] if tensors else torch.empty(())
        context.kind = {"dtype": like.dtype, "device": like.device}
        return torch.tensor(np.asarray(values), **context.kind)

    @staticmethod
    @once_differentiable
    def backward(context: Any, error: Tensor) -> tuple[Tensor | None, ...]:
        wanted = context.needs_input_grad[1:]
        pairs = zip(context.pull(array_of(error), wanted), wanted, strict=True)
        return None, *(
            torch.tensor(np.asarray(a), **context.kind) if own else None for a, own in pairs
        )


def as_one_type(values: list[Any]) -> list[Tensor]:
    try:
        tensors = [torch.as_tensor(value) for value in values]
    except (TypeError, ValueError, RuntimeError):
        raise RbscError("an input is not a rectangular array of numbers") from None
    if any(tensor.is_complex() for tensor in tensors):
        raise RbscError("an input is complex; rbsc takes real numbers")
    is_double = any(tensor.dtype == torch.float64 for tensor in tensors)
    return [tensor.to(torch.float64 if is_double else torch.float32) for tensor in tensors]


def array_of(tensor: Tensor) -> np.ndarray:
    """A copy, since an optimiser writes to its tensors."""
    return tensor.detach().cpu().numpy().copy()


def swept(pairs: np.ndarray, x: np.ndarray, angles: np.ndarray) -> _Evaluated:
    """On one excitation, the executor's own loop is several times quicker than JAX's."""
    cos, sin = (function(angles[:, None], dtype=float) for function in (np.cos, np.sin))
    final = np.array(x.reshape(-1, x.shape[-1]).T, float, order="C")
    rotate_rows(final, pairs, cos, sin)

    def pull(error: np.ndarray, _: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray]:
        errors = np.array(error.reshape(-1, x.shape[-1]).T, float, order="C")
        slopes = undo_rows(final.copy(), errors, pairs, cos[:, 0], sin[:, 0])
        return errors.T.reshape(x.shape), slopes

    return final.T.reshape(x.shape), pull


def in_jax(program: Program, *arrays: np.ndarray) -> _Evaluated:
    forwards, backwards = _compiled_by_jax(program)
    is_double = any(array.dtype == np.float64 for array in arrays)

    def pull(error: np.ndarray, _: tuple[bool, ...]) -> tuple[np.ndarray, ...]:
        with jax.enable_x64(is_double):
            return backwards(kept, error)

    with jax.enable_x64(is_double):
        values, kept = forwards(*arrays)
    return values, pull


@lru_cache(maxsize=64)
def _compiled_by_jax(program: Program) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def value(*arrays: Any) -> Any:
        return differentiable(program, dict(zip(program.inputs, arrays, strict=True)))

    return jax.jit(partial(jax.vjp, value)), jax.jit(lambda kept, error: kept(error))


def by_shifts(measure: Measure, program: Program, *arrays: np.ndarray) -> _Evaluated:
    inputs = {name: a.astype(float) for name, a in zip(program.inputs, arrays, strict=True)}

    def pull(error: np.ndarray, wanted: tuple[bool, ...]) -> list[np.ndarray | None]:
        pairs = zip(inputs, wanted, strict=True)
        return [
            pullback(program, measure, inputs, name, error) if own else None for name, own in pairs
        ]

    return measure(**inputs), pull
