"""A compiled program: bind inputs to it, run it, decode what comes back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.errors import RbscError
from rbsc.executor.inputs import Inputs, checked, random_inputs
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.part import Part
from rbsc.passes.pipeline import Stage
from rbsc.passes.tomography import Scheme
from rbsc.readout.estimators import caveats, estimate
from rbsc.readout.events import Tally
from rbsc.readout.outcomes import Outcomes
from rbsc.readout.result import Result
from rbsc.report import Report, describe
from rbsc.targets.catalog import Machine
from rbsc.targets.emit import REGISTER, emit, in_basis


class Compiled:
    """Made by `rbsc.compile`."""

    def __init__(
        self,
        program: Program,
        machine: Machine,
        parts: Sequence[Part],
        scheme: Scheme,
        settings: Mapping[str, Any],
    ) -> None:
        self.program = program
        self.circuits = [in_basis(emit(part.program), machine.target) for part in parts]
        self.machine, self.parts, self.scheme, self.settings = machine, parts, scheme, settings

    def stages(self, circuit: int = 0) -> tuple[Stage, ...]:
        return self.parts[circuit].stages

    def report(self) -> Report:
        pairs = zip(self.circuits, self.parts, strict=True)
        circuits = [describe(circuit, part, self.machine.target) for circuit, part in pairs]
        return Report(self.machine.device.name, self.scheme.method, dict(self.settings), circuits)

    def verify(self, inputs=None, *, tolerance=1e-7, seed=0):
        from rbsc.verification import verify

        if inputs is None:
            inputs = random_inputs(self.program.inputs, 3, np.random.default_rng(seed))
        return verify(self, inputs, tolerance)

    def bind(self, inputs=None):
        batch = checked(self.program.inputs, inputs)
        return [
            (c, p.angles(c, batch).reshape(*batch.shape, c.num_parameters))
            for c, p in zip(self.circuits, self.parts, strict=True)
        ]

    def _result(self, tallies, shape):
        values, variances = estimate(self.scheme, tallies)
        kept = sum(t.kept for t in tallies) / sum(t.shots for t in tallies)
        full = shape + self.scheme.shape
        return Result(
            values.reshape(full),
            np.sqrt(variances).reshape(full),
            kept.reshape(shape),
            caveats(self.scheme),
        )

    def decode(self, result):
        tallies = []
        for part, pub in zip(self.parts, result, strict=True):
            bits = pub.data[REGISTER]
            tallies.append(
                part.events.tally(Outcomes.of_shots(bits.array.reshape(-1, *bits.array.shape[-2:])))
            )
        return self._result(tallies, bits.shape)

    def run(self, inputs=None, *, shots=4000, noise=False, seed=None, sampler=None):
        from rbsc.targets.simulate import Simulator

        if sampler is not None:
            return self.decode(
                sampler.run(self.bind(inputs), shots=shots // len(self.parts)).result()
            )
        batch = checked(self.program.inputs, inputs)
        random = np.random.default_rng(seed)
        tallies = [
            p.events.tally(
                Simulator(c, self.machine.target if noise else None).sample(
                    p.angles(c, batch), shots // len(self.parts), int(random.integers(2**31))
                )
            )
            for c, p in zip(self.circuits, self.parts, strict=True)
        ]
        return self._result(tallies, batch.shape)
