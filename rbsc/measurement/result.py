"""What a run of a compiled program returns."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class CutSize:
    """How finely a program is cut."""

    widest: int  # the qubits of the widest piece, ancilla included
    pieces: int  # for one input
    rounds: int

    def __str__(self) -> str:
        pieces = f"{self.pieces:,} piece" + "s" * (self.pieces > 1)
        rounds = f"{self.rounds} round" + "s" * (self.rounds > 1)
        qubits = f"{self.widest} qubit" + "s" * (self.widest > 1)
        return f"cut into {pieces} of at most {qubits}, in {rounds}"


@dataclass(frozen=True, eq=False)
class Result:
    """What a run measured, from `Compiled.run`, `Compiled.decode` or `decode_run`.

    Args:
        values: The estimates, shaped as `execute` gives them: the batch's axes, then the readout's.
        stderr: The standard error of each, of the same shape.
        kept: The share of each input's shots that passed post-selection, of the batch's shape.
        notes: What the values cannot show, such as that a sign is not measured.
        seconds: The bill on the device, by the formula of `Overheads`. A simulated run gives what
            the device would bill for it.
        cut: If the program is cut: the qubits of its `widest` piece, its `pieces` and its `rounds`.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> compiled = rbsc.compile(program, "manila")
        >>> result = compiled.run({"x": [[3, 4], [4, 3], [1, 0]]}, seed=0)
        >>> result.values.shape, result.stderr.shape, result.kept
        ((3, 2), (3, 2), array([1., 1., 1.]))
    """

    values: np.ndarray
    stderr: np.ndarray
    kept: np.ndarray
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    cut: CutSize | None = None

    @property
    def acceptance_rate(self) -> np.ndarray:
        """The same as `kept`."""
        return self.kept

    def to_dict(self) -> dict[str, Any]:
        """The result as plain lists and numbers, fit for JSON.

        Example:
            >>> rbsc.Result(np.array([0.6]), np.array([0.01]), np.array(1.0)).to_dict()
            {'values': [0.6], 'stderr': [0.01], 'kept': 1.0, 'notes': [], 'seconds': 0.0}
        """
        arrays = {name: getattr(self, name).tolist() for name in ("values", "stderr", "kept")}
        cut = {"cut": asdict(self.cut)} if self.cut else {}
        return {**arrays, "notes": list(self.notes), "seconds": self.seconds, **cut}
