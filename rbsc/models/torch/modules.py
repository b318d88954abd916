"""The modules, and running them on a device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parametrizations

from rbsc.errors import RbscError, check_choice
from rbsc.hybrid.gradients import Measure
from rbsc.hybrid.measuring import DeviceRun
from rbsc.ir.ops import LayerGate
from rbsc.ir.program import Program
from rbsc.models.device.running import (
    COMPILE_KEYWORDS,
    CompileSettings,
    check_run_options,
    compile_each,
)
from rbsc.models.layers import Layout, attention_program, compound_program, layer_program
from rbsc.models.torch.bridge import (
    ByShifts,
    array_of,
    as_one_type,
    in_jax,
    in_type_of,
    length,
    swept,
)
from rbsc.simulation.ideal.inputs import broadcast_batch, leading_axes, named, random_inputs
from rbsc.simulation.ideal.jax.programs import check_but_for_zero

if TYPE_CHECKING:
    from rbsc.api.compiled import Compiled


class ProgramLayer(nn.Module):
    """A program's value, with some of its inputs as the module's parameters.

    Args:
        program: Any that `rbsc.models.differentiable` takes.
        trained: The names of the inputs to train, which start at random; or their first values,
            by name. A matrix with orthonormal columns keeps them.

    Attributes:
        program: As given.
        weights: A module with each trained input as an attribute.

    Raises:
        RbscError: A name is no input, or a first value does not fit.

    Example:
        >>> program = rbsc.Builder(3).load("x", "0:3").rbs("t", 0, 2).read_probabilities("0:2")
        >>> rbsc.models.torch.ProgramLayer(program, ["t"])(torch.ones(5, 3)).shape
        torch.Size([5, 2])
    """

    def __init__(self, program: Program, trained: Iterable[str] | Mapping[str, Any] = ()) -> None:
        super().__init__()
        if not isinstance(program, Program):
            raise RbscError(f"a ProgramLayer takes a Program, not a {type(program).__name__}")
        self.program, self.weights = program, nn.Module()
        self._trained = (trained,) if isinstance(trained, str) else tuple(trained)
        self._measure: Measure | None = None
        random = np.random.default_rng(int(torch.randint(2**31, ())))
        for name in self._trained:
            check_choice("input", name, program.inputs)
            need = program.inputs[name]
            if need.kind == "bits" or hasattr(self.weights, name):
                raise RbscError(f"{name!r} cannot be trained: it holds bits, or its name is taken")
            drawn = random_inputs({name: need}, 1, random)[name][0]
            first = trained[name] if isinstance(trained, Mapping) else drawn
            first = torch.as_tensor(first, dtype=torch.get_default_dtype()).detach().clone()
            check_but_for_zero(name, need, array_of(first))
            self.weights.register_parameter(name, nn.Parameter(first))
            if need.kind == "orthogonal":
                parametrizations.orthogonal(self.weights, name)

    def forward(self, *data: Tensor, **by_name: Tensor) -> Tensor:
        """The value, with the axes of the batch and then those of the readout.

        Args:
            data: The inputs that are not trained, in the order of `program.inputs`.
            by_name: Or any of them by name. Leading axes broadcast, as for `rbsc.execute`.

        Raises:
            RbscError: As `rbsc.models.differentiable` does.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.models.torch.ProgramLayer(program)(x=torch.tensor([3.0, 4.0]))
            tensor([0.6000, 0.8000])
        """
        needs = self.program.inputs
        free = [name for name in needs if name not in self._trained and name not in by_name]
        if len(data) > len(free) or not by_name.keys().isdisjoint(self._trained):
            wanted = ", ".join(name for name in needs if name not in self._trained) or "none"
            raise RbscError(f"too many inputs; those that are not trained are: {wanted}")
        weights = {name: getattr(self.weights, name) for name in self._trained}
        given = named(needs, weights | dict(zip(free, data, strict=False)) | by_name)
        tensors = as_one_type([given[name] for name in needs])
        leading = {}
        for (name, need), tensor in zip(needs.items(), tensors, strict=True):
            check_but_for_zero(name, need, array_of(tensor))
            leading[name] = leading_axes(name, tuple(tensor.shape), need)
        broadcast_batch(leading)
        operation = ByShifts(self.program, self._measure) if self._measure else in_jax(self.program)
        return in_type_of([*data, *by_name.values()] or [*weights.values()], operation(*tensors))

    def compile_for(self, target: Any, **settings: Unpack[CompileSettings]) -> Compiled:
        """The layer's program, compiled. Its weights stay inputs; `OnDevice` binds them.

        Args:
            target, settings: As for `rbsc.compile`.

        Raises:
            RbscError: As `rbsc.compile` does.

        Example:
            >>> rbsc.models.torch.OrthogonalLayer(2).compile_for("lima").verify().ok
            True
        """
        return compile_each({"": self.program}, target, settings)[""]

    def extra_repr(self) -> str:
        """The program in brief, for the module's `repr`.

        Example:
            >>> rbsc.models.torch.OrthogonalLayer(2).extra_repr()
            '<Program: 2 qubits, 2 operations, read amplitudes 0:2>'
        """
        return repr(self.program)


class OrthogonalLayer(ProgramLayer):
    """W·x along the last axis, as `rbsc.models.layers.orthogonal`. Its angles are `weights.w`.

    Args:
        inputs, outputs, layout: As for `rbsc.models.layers.angle_count`.

    Raises:
        RbscError: A size or the layout is wrong.

    Example:
        >>> rbsc.models.torch.OrthogonalLayer(8, 2)(torch.ones(5, 8)).shape
        torch.Size([5, 2])
    """

    def __init__(
        self, inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid"
    ) -> None:
        super().__init__(layer_program(inputs, outputs, layout), ["w"])
        load, _ = self.program.ops
        self._margins = load.qubits[0], self.program.qubits - 1 - load.qubits[-1]

    def forward(self, x: Tensor) -> Tensor:
        """The circuit sees the direction of `x`, and its length is put back.

        Args:
            x: Of shape (..., inputs).

        Example:
            >>> rbsc.models.torch.OrthogonalLayer(2)(torch.tensor([3.0, 4.0])).norm().round().item()
            5.0
        """
        rows, angles = as_one_type([x, self.weights.w])
        if self._measure:
            return in_type_of([x], super().forward(rows) * length(rows))
        leading_axes("x", tuple(rows.shape), self.program.inputs["x"])
        turned = swept(self.program)(nn.functional.pad(rows, self._margins), angles)
        return in_type_of([x], turned[..., -self.program.readout.shape[0] :])


class AttentionLayer(ProgramLayer):
    """The matrix of (xᵢ·W·xⱼ)² for normalised rows, as `rbsc.models.layers.attention`.

    Its angles are `weights.w`.

    Args:
        features: The length d of a row.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The size or the layout is wrong.

    Example:
        >>> rbsc.models.torch.AttentionLayer(4)(torch.ones(5, 3, 4)).shape
        torch.Size([5, 3, 3])
    """

    def __init__(self, features: int, *, layout: Layout = "butterfly") -> None:
        super().__init__(attention_program(features, layout), ["w"])

    def forward(self, patches: Tensor) -> Tensor:
        """One circuit for each pair of rows.

        Args:
            patches: Of shape (..., n, d). The result has shape (..., n, n).

        Example:
            >>> rbsc.models.torch.AttentionLayer(2)(torch.eye(2)).sum().round().item()
            2.0
        """
        (rows,) = as_one_type([patches])
        if rows.ndim < 2:
            raise RbscError(f"attention takes a matrix, not shape {tuple(rows.shape)}")
        overlaps = super().forward(key=rows[..., None, :, :], query=rows[..., None, :])
        return in_type_of([patches], overlaps)


class CompoundLayer(ProgramLayer):
    """One layer across a matrix's rows and columns, as `rbsc.models.layers.compound`.

    Its angles are `weights.v`.

    Args:
        patches, features: The rows n and the columns d of the matrix.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        gate: "rbs", or "fbs" to make a butterfly apply the compound matrix.

    Raises:
        RbscError: A size or a choice is wrong.

    Example:
        >>> rbsc.models.torch.CompoundLayer(3, 4)(torch.ones(5, 3, 4)).shape
        torch.Size([5, 3, 4])
    """

    def __init__(
        self, patches: int, features: int, *, layout: Layout = "butterfly", gate: LayerGate = "rbs"
    ) -> None:
        super().__init__(compound_program(patches, features, layout, gate), ["v"])

    def forward(self, patches: Tensor) -> Tensor:
        """The circuit sees the normalised matrix, and its norm is put back.

        Args:
            patches: Of shape (..., n, d), which the result has too.

        Example:
            >>> rbsc.models.torch.CompoundLayer(2, 2)(torch.zeros(2, 2)).count_nonzero().item()
            0
        """
        (matrix,) = as_one_type([patches])
        return in_type_of([patches], super().forward(matrix) * length(matrix, 2))


class OnDevice:
    """Compiles the rbsc layers in a module. Within a `with` block, they then run on the device.

    A backward pass there measures its gradients too, by parameter shifts.

    Args:
        module: A layer, or any module that holds some.
        target: A device, as for `rbsc.compile`.
        options: Keywords of `rbsc.compile` and of `Compiled.run`, such as `effort`, `shots`,
            `noise` or `on`. A `folder` gets a run folder for each call of a layer.

    Attributes:
        programs: The `Compiled` program of each layer, by its name in the module.

    Raises:
        RbscError: The module has no such layer, one does not fit the device, or an option is wrong.

    Example:
        >>> layer, x = rbsc.models.torch.OrthogonalLayer(2), torch.tensor([0.6, 0.8])
        >>> with rbsc.models.torch.OnDevice(layer, "lima", shots=4000, seed=0):
        ...     measured = layer(x)
        >>> torch.allclose(measured, layer(x), atol=0.05)
        True
    """

    def __init__(self, module: nn.Module, target: Any, **options: Any) -> None:
        found = module.named_modules() if isinstance(module, nn.Module) else ()
        self._layers = {
            name or "layer": each for name, each in found if isinstance(each, ProgramLayer)
        }
        if not self._layers:
            raise RbscError(f"this {type(module).__name__} holds no layer of rbsc's")
        names = options.keys() & COMPILE_KEYWORDS - {"seed", "progress"}
        settings = {name: options.pop(name) for name in names}
        check_run_options(options)
        programs = {name: layer.program for name, layer in self._layers.items()}
        self.programs = compile_each(programs, target, settings)
        options = {"seed": None, "progress": False, **options}
        self._run = DeviceRun(self.programs, **options)
        self._before: list[list[Measure | None]] = []

    def __enter__(self) -> Self:
        self._before.append([layer._measure for layer in self._layers.values()])
        for name, layer in self._layers.items():
            layer._measure = partial(self._run, name)
        return self

    def __exit__(self, *_: object) -> None:
        for layer, before in zip(self._layers.values(), self._before.pop(), strict=True):
            layer._measure = before
