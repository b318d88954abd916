"""What a compiled model costs, and whether its circuits are right."""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from rbsc.files.display import Rows, html_table, table

if TYPE_CHECKING:
    from rbsc.api.report import Report
    from rbsc.compiler.verification import Verification


@dataclass(frozen=True, repr=False)
class ModelReport:
    """What a compiled model costs, from its `report`. It prints as tables.

    Attributes:
        model: The model's `kind`.
        parameters: How many numbers were trained.
        shots: The budget for each run of a program.
        programs: The `Report` of each program, by name.
        runs: How often one sample runs each program.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
        >>> compiled.report().parameters
        4
    """

    model: str
    parameters: int
    shots: int
    programs: dict[str, Report]
    runs: dict[str, int]

    def to_dict(self) -> dict[str, Any]:
        """The totals and each program's report, as JSON can hold them.

        "qubits" and "two_qubit_gates" are the most that any one circuit has.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.report(shots=100).to_dict()["shots_per_sample"]
            100
        """
        programs = {
            name: {"runs_per_sample": self.runs[name], **report.to_dict()}
            for name, report in self.programs.items()
        }
        circuits = [circuit for program in programs.values() for circuit in program["circuits"]]
        return {
            "model": self.model,
            "device": ", ".join(dict.fromkeys(program["device"] for program in programs.values())),
            "parameters": self.parameters,
            "qubits": max(len(circuit["qubits"]) for circuit in circuits),
            "two_qubit_gates": max(circuit["two_qubit_gates"] for circuit in circuits),
            "distinct_circuits": len(circuits),
            "circuits_per_sample": sum(
                self.runs[name] * (own.cut.pieces if own.cut else len(own.circuits))
                for name, own in self.programs.items()
            ),
            "shots_per_sample": self.shots * sum(self.runs.values()),
            "programs": programs,
        }

    def __str__(self) -> str:
        blocks = [f"{self._caption(name)}\n{report}" for name, report in self.programs.items()]
        return "\n\n".join([*blocks, table(*self._totals())])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        blocks = [
            f"<p>{escape(self._caption(name))}</p>{report._repr_html_()}"
            for name, report in self.programs.items()
        ]
        return "\n".join([html_table(*self._totals()), *blocks])

    def _caption(self, name: str) -> str:
        return f"program {name}, run {self.runs[name]}× per sample"

    def _totals(self) -> tuple[list[str], Rows]:
        whole = self.to_dict()
        totals = [
            ("trained parameters", f"{self.parameters:,}"),
            ("most qubits", whole["qubits"]),
            ("most two-qubit gates", whole["two_qubit_gates"]),
            ("distinct circuits", whole["distinct_circuits"]),
            ("circuits per sample", f"{whole['circuits_per_sample']:,}"),
            ("shots per sample", f"{whole['shots_per_sample']:,}"),
        ]
        return [f"{self.model} model", whole["device"]], totals


@dataclass(frozen=True, repr=False)
class ModelVerification:
    """Whether a compiled model's circuits are right, from its `verify`. It is true if they are.

    Attributes:
        programs: For each program by name, a `Verification` of each of its uses in the model.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
        >>> verification = compiled.verify()
        >>> bool(verification), verification.ok, verification.error < 1e-7
        (True, True, True)
    """

    programs: dict[str, list[Verification]]

    @property
    def ok(self) -> bool:
        """Whether every use of every program is right."""
        return all(use.ok for uses in self.programs.values() for use in uses)

    @property
    def error(self) -> float:
        """The largest difference between a circuit's value and the exact one."""
        return max(use.error for uses in self.programs.values() for use in uses)

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """ "ok", "error" (None if it is not finite) and "programs", as JSON can hold them.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> compiled = model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1)
            >>> compiled.verify().to_dict()["ok"]
            True
        """
        programs = {name: [use.to_dict() for use in uses] for name, uses in self.programs.items()}
        error = self.error if math.isfinite(self.error) else None
        return {"ok": self.ok, "error": error, "programs": programs}

    def __str__(self) -> str:
        worst = {
            name: max(uses, key=lambda use: (not use.ok, use.error))
            for name, uses in self.programs.items()
        }
        return "\n".join(f"program {name} {use}" for name, use in worst.items())

    __repr__ = __str__
