"""The device as PennyLane sees it."""

import inspect
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig, preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, SampleMeasurement, SampleMP, StateMeasurement

from rbsc.errors import RbscError, check_choice
from rbsc.hybrid.measuring import generator
from rbsc.interop.pennylane.exact import DIFFERENTIABLE, Simulation
from rbsc.interop.pennylane.translation import (
    NAMES,
    circuit_of_tape,
    is_known,
    is_preparation,
    qubits_for,
)
from rbsc.simulation.ideal.sectors.state import TooManyRows

_NAME = "rbsc.qubit"
# PennyLane takes these apart as if their mean were asked for.
_SUMS = qml.ops.Sum, qml.ops.SProd, qml.Identity
_JAX = qml.math.Interface.JAX, qml.math.Interface.JAX_JIT


@simulator_tracking
@single_tape_support
class RbscDevice(Device):
    """Simulates circuits by their Hamming weight; or, with a `target`, compiles and runs them.

    Args:
        wires, shots: As for any PennyLane device.
        seed: The same seed gives the same simulated shots.
        target: A device to compile for, as for `rbsc.compile`. Its circuits need shots.
        on: Where those run, as for `Compiled.run`. By default on a simulator without noise.
        settings: The other keywords of `rbsc.compile`, such as `copies`.

    Raises:
        DeviceError: For a wrong setting, and for a circuit that it cannot run.

    Example:
        >>> @qml.qnode(qml.device("rbsc.qubit", wires=100))
        ... def circuit(angle):
        ...     qml.X(0)
        ...     qml.SingleExcitation(angle, wires=[0, 99])
        ...     return qml.probs(wires=[99])
        >>> circuit(np.pi / 3)
        array([0.75, 0.25])
    """

    name = _NAME

    def __init__(
        self,
        wires: Any = None,
        shots: Any = None,
        *,
        seed: int | None = None,
        target: Any = None,
        on: Any = None,
        **settings: Any,
    ) -> None:
        super().__init__(wires, shots)
        self._target = None
        with _refusing():
            self._random = generator(seed)
            if target is not None:
                # The compiler is slow to import, and exact results do without it.
                from rbsc.api.compiling import compile
                from rbsc.devices.catalog import resolve
                from rbsc.interop.pennylane.measured import Target

                for name in settings:
                    check_choice("setting", name, list(inspect.signature(compile).parameters)[2:])
                self._target = Target(resolve(target), on, seed, settings)
            elif given := [*settings, *["on"] * (on is not None)]:
                raise RbscError(f"{given[0]}= needs a target")

    @property
    def compiled(self) -> list[Any]:
        """The `Compiled` programs that it has made for its target so far."""
        return list(self._target.compiled.values()) if self._target else []

    @property
    def seconds(self) -> float:
        """The bill of all its runs on the target so far."""
        return self._target.seconds if self._target else 0.0

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        """Exact results have first derivatives. Any others are left to PennyLane's shifts."""
        config = execution_config or ExecutionConfig()
        is_asked = config.gradient_method in (None, "best", "adjoint", "device")
        if self._target or not is_asked or config.derivative_order > 1:
            return False
        return circuit is None or (
            not circuit.shots and all(isinstance(m, DIFFERENTIABLE) for m in circuit.measurements)
        )

    supports_vjp = supports_derivatives

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError(f'{_NAME} supports only the mcm_method "deferred"')
        config = replace(config, mcm_config=replace(config.mcm_config, mcm_method="deferred"))
        if config.gradient_method is None or not self.supports_derivatives(config, circuit):
            return config
        # One pass backwards serves all results. JAX gets a Jacobian, which takes one for each,
        # since PennyLane can only map that; unless it is wanted by an array, which has none.
        is_for_jax = config.interface in _JAX
        is_vjp = not is_for_jax or _has_derivative_by_amplitudes(circuit)
        how = {"use_device_gradient": True, "use_device_jacobian_product": is_vjp}
        how["convert_to_numpy"] = not (is_for_jax and is_vjp)
        return replace(config, gradient_method="adjoint", grad_on_execution=False, **how)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        config, pipeline = execution_config or ExecutionConfig(), qml.CompilePipeline()
        pipeline.add_transform(_deferred)
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=_NAME)
        pipeline.add_transform(_decomposed, self.wires)
        pipeline.add_transform(_split_by_observable, bool(self._target))
        pipeline.add_transform(_split_by_input, bool(self._target))
        if config.use_device_gradient and not config.use_device_jacobian_product:
            pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        tapes = _in_numpy(circuits, execution_config)
        with _refusing():
            return tuple(self._measured(tapes) if self._target else map(self._exact, tapes))

    def compute_derivatives(
        self, circuits: Sequence[Any], execution_config: Any = None
    ) -> tuple[Any, ...]:
        """Of tapes without a batch, by their angles."""

        def jacobian(tape: Any) -> Any:
            circuit = circuit_of_tape(tape, self.wires)
            shapes = [each.shape(None, len(circuit.wires)) for each in tape.measurements]
            found = []
            for number, shape in enumerate(shapes):
                units = np.eye(math.prod(shape)).reshape(-1, *shape)
                asked = ([unit * (n == number) for n in range(len(shapes))] for unit in units)
                rows = [Simulation(circuit).pullback(tape, own) for own in asked]
                own = tuple(np.reshape(column, shape) for column in zip(*rows, strict=True))
                found.append(own[0] if len(own) == 1 else own)
            return found[0] if len(found) == 1 else tuple(found)

        with _refusing():
            return tuple(map(jacobian, circuits))

    def compute_vjp(
        self, circuits: Sequence[Any], cotangents: Sequence[Any], execution_config: Any = None
    ) -> tuple[Any, ...]:
        def pullback(tape: Any, own: Any) -> tuple[np.ndarray, ...]:
            simulation = Simulation(circuit_of_tape(tape, self.wires))
            return simulation.pullback(tape, [own] if len(tape.measurements) == 1 else own)

        with _refusing():
            found = tuple(map(pullback, _in_numpy(circuits, execution_config), cotangents))
        is_torch = execution_config and execution_config.interface == qml.math.Interface.TORCH
        return tuple(map(_TorchGradient, found)) if is_torch else found

    def _exact(self, tape: Any) -> Any:
        simulation = Simulation(circuit := circuit_of_tape(tape, self.wires))
        if not tape.shots:
            return _shaped(tape, circuit.batch, [list(map(simulation.value, tape.measurements))])
        turns: list[Any] = []
        for each in tape.measurements:
            # Observables that share a wire have one axis there.
            turned = {wire for gate in turns for wire in gate.wires}
            turns += [gate for gate in each.diagonalizing_gates() if turned.isdisjoint(gate.wires)]
        bits = simulation.samples(turns, tape.shots.total_shots, self._random)
        order, parts = qml.wires.Wires(list(circuit.wires)), (slice(*b) for b in tape.shots.bins())
        found = [
            [[m.process_samples(bits[own], order)] for m in tape.measurements] for own in parts
        ]
        return _shaped(tape, circuit.batch, found)

    def _measured(self, tapes: Sequence[Any]) -> Iterator[Any]:
        from rbsc.interop.pennylane.measured import requests_for

        assert self._target is not None
        circuits = [circuit_of_tape(tape, self.wires) for tape in tapes]
        asked = [
            [list(requests_for(circuit, tape.measurements, shots)) for shots in tape.shots]
            for tape, circuit in zip(tapes, circuits, strict=True)
        ]
        answers = iter(self._target.answers([r for own in asked for part in own for r in part]))
        for tape, circuit, own in zip(tapes, circuits, asked, strict=True):
            parts = [{n: v for _ in part for n, v in next(answers).items()} for part in own]
            yield _shaped(
                tape, circuit.batch, [[part[number] for number in sorted(part)] for part in parts]
            )


class _TorchGradient(tuple):
    """PennyLane squeezes a gradient to see if it is empty, which fails for mixed shapes."""

    def squeeze(self) -> np.ndarray:
        return np.empty(len(self))


def _in_numpy(tapes: Sequence[Any], config: Any) -> Sequence[Any]:
    is_done = config is None or config.convert_to_numpy
    return tapes if is_done else qml.transforms.convert_to_numpy_parameters(tapes)[0]


def _shaped(tape: Any, batch: int | None, found: list[list[Any]]) -> Any:
    """From results by entry of the shot vector, measurement and input, to PennyLane's nesting."""

    def of_part(results: list[Any]) -> Any:
        own = tuple(rows[0] if batch is None else np.asarray(rows) for rows in results)
        return own[0] if len(own) == 1 else own

    return tuple(map(of_part, found)) if tape.shots.has_partitioned_shots else of_part(found[0])


def _has_derivative_by_amplitudes(tape: Any) -> bool:
    """By the name of JAX's tracer, since `requires_grad` also holds under `jit` and `vmap`."""
    given = (op.data[0] for op in (tape.operations[:1] if tape else ()) if is_preparation(op))
    return any(type(each).__name__.startswith(("JVP", "Linearize")) for each in given)


@qml.transform
def _deferred(tape: Any) -> Any:
    if any(getattr(op, "postselect", None) is not None for op in tape.operations):
        raise DeviceError(f"post-selecting a measurement is not supported on {_NAME}")
    return qml.defer_measurements(tape)


@qml.transform
def _decomposed(tape: Any, device_wires: Any) -> Any:
    known = partial(is_known, wires=qubits_for(tape, device_wires))
    first = tape.operations[0] if tape.operations and is_preparation(tape.operations[0]) else None
    if all(op is first or known(op) for op in tape.operations):
        return _unchanged(tape)
    return preprocess.decompose(
        tape,
        lambda op: op is first or known(op),
        skip_initial_state_prep=False,
        device_wires=device_wires,
        target_gates=NAMES,
        name=_NAME,
    )


@qml.transform
def _split_by_observable(tape: Any, has_target: bool) -> Any:
    """Into tapes whose measurements can share their shots; and whose observables are constant."""
    if has_target and not tape.shots:
        raise DeviceError(f"{_NAME} with a target needs shots: give the QNode some")
    for each in tape.measurements:
        if not isinstance(each, SampleMeasurement if tape.shots else StateMeasurement):
            how = "with finite shots" if tape.shots else "for analytic simulation"
            raise DeviceError(f"Measurement {each} not accepted {how} on {_NAME}")
    if tape.shots and not (has_target and _are_estimates(tape)):
        return _split(qml.transforms.split_non_commuting, tape)
    factors = (factor for each in tape.measurements if each.obs for factor in each.obs.data)
    if any(map(qml.math.requires_grad, factors)):
        return _split(qml.transforms.split_to_single_terms, tape)
    return _unchanged(tape)


def _split(transform: Any, tape: Any) -> Any:
    """If a sum has a variance or samples, each measurement gets a tape of its own."""
    is_whole = [
        isinstance(each.obs, _SUMS) and not isinstance(each, ExpectationMP)
        for each in tape.measurements
    ]
    if not any(is_whole):
        return transform(tape)
    singles = (tape.copy(measurements=[each]) for each in tape.measurements)
    parts = [
        (_unchanged if whole else transform)(own)
        for own, whole in zip(singles, is_whole, strict=True)
    ]

    def joined(results: Sequence[Any]) -> Any:
        waiting = iter(results)
        found = [finish([next(waiting) for _ in tapes]) for tapes, finish in parts]
        if len(found) == 1:
            return found[0]
        return tuple(zip(*found, strict=True) if tape.shots.has_partitioned_shots else found)

    return [own for tapes, _ in parts for own in tapes], joined


@qml.transform
def _split_by_input(tape: Any, has_target: bool) -> Any:
    """Samples are drawn for one input at a time, and bits are part of a circuit's structure."""
    has_bits = any(isinstance(op, qml.BasisState) and op.batch_size for op in tape.operations)
    if has_target and tape.batch_size and any(isinstance(m, SampleMP) for m in tape.measurements):
        raise DeviceError(
            f"broadcast samples are not supported on {_NAME} with a target, since post-selection "
            "leaves each input another number of them; use qml.counts"
        )
    is_sampled = tape.shots and not (has_target and _are_estimates(tape))
    return (
        qml.transforms.broadcast_expand(tape)
        if has_bits or (is_sampled and tape.batch_size)
        else _unchanged(tape)
    )


def _are_estimates(tape: Any) -> bool:
    return all(isinstance(each, DIFFERENTIABLE) for each in tape.measurements)


def _unchanged(tape: Any) -> Any:
    return (tape,), preprocess.null_postprocessing


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except TooManyRows as fewer:
        raise DeviceError(f"{_NAME} can hold only {fewer.rows} such states at once") from None
    except RbscError as error:
        raise DeviceError(f"not supported on {_NAME}: {error}") from None
