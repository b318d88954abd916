"""A compiled program that is cut into pieces."""

from collections.abc import Sequence
from typing import Any

from rbsc.api.compiled import Compiled
from rbsc.api.report import Report, cut_report
from rbsc.compiler.executable import Executable
from rbsc.compiler.verification import Verification
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.hybrid.cutting import running, verification
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.planning import CutForecaster
from rbsc.hybrid.cutting.saving import cut_to_data, save_cut
from rbsc.ir.program import Program
from rbsc.measurement.result import CutSize, Result
from rbsc.runtime.billing import Overheads
from rbsc.runtime.costs import Forecasting
from rbsc.runtime.options import RunOptions
from rbsc.runtime.pilots import Draw
from rbsc.simulation.ideal.inputs import Batch, Inputs
from rbsc.simulation.noisy.noise import Noise


class CutProgram(Compiled):
    """`Compiled` describes its methods. Those that need a single executable refuse."""

    def __init__(self, built: CutExecutable) -> None:
        self._built = built

    @property
    def program(self) -> Program:
        return self._built.cut.program

    @property
    def circuits(self) -> list[Any]:
        return [circuit for each in self._executables for circuit in each.circuits]

    @circuits.setter
    def circuits(self, _: object) -> None:
        raise self._refusal()

    def report(self) -> Report:
        return cut_report(self._built)

    def save(self, path: PathLike) -> None:
        save_cut(self._built, path)

    @property
    def _executable(self) -> Executable:  # type: ignore[override]
        raise self._refusal()

    @property
    def _executables(self) -> Sequence[Executable]:
        return list(self._built.executables.values())

    @property
    def _cut_size(self) -> CutSize:
        return self._built.size

    def _refusal(self) -> RbscError:
        return RbscError(
            f"this program is {self._built.size}, so it has no circuits of its own to bind, "
            "sample, replace or export; use run, or compile it without max_qubits"
        )

    def _run(self, batch: Batch, options: RunOptions) -> Result:
        return running.run_cut(self._built, batch, options)

    def _bill(self, rows: int, options: RunOptions) -> float:
        return sum(plan.usage.seconds for plan in running.plans_of(self._built, rows, options))

    def _forecaster(
        self, rows: int, draw: Draw, noise: Noise | None, overheads: Overheads | None
    ) -> Forecasting:
        return CutForecaster(self._built, rows, draw, noise, overheads)

    def _verified(self, inputs: Inputs, tolerance: float) -> Verification:
        return verification.verify_cut(self._built, inputs, tolerance)

    def _verify_before_use(self, batch: Batch | None) -> None:
        verification.verify_cut_before_use(self._built, batch)

    def _to_data(self) -> dict[str, Any]:
        return cut_to_data(self._built)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self._built.size}>"
