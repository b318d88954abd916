"""The bill: the one formula for device time, which plans, results and the quota guard share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import NamedTuple

from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import rep_delay_of
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.runtime.jobs import Job


@dataclass(frozen=True, kw_only=True)
class Overheads:
    """The seconds that a device bills besides those of the circuit, for `overheads=`.

        bill = jobs·job + parameter sets·parameter_set + shots·(circuit + reset + rep_delay)

    Args:
        rep_delay: The wait between shots; by default the device's. On IBM's devices a run also sets
            it. Its effect on the error is not simulated.
        job: For each job. The default is IBM's figure, and users have logged 3 s.
        parameter_set: For each set of angles. IBM gives no figure, so the default is an assumption.
        reset: For each shot, to prepare the qubits.

    Raises:
        RbscError: If one is negative or no number. A plan or a run refuses a `rep_delay` outside
            its device's range.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> slow = rbsc.Simulator(overheads=rbsc.Overheads(job=3, rep_delay=500e-6))
        >>> round(rbsc.compile(program, "manila").run({"x": [3, 4]}, on=slow).seconds)
        5
    """

    rep_delay: float | None = None
    job: float = 2.0
    parameter_set: float = 4e-3
    reset: float = 2.3e-6

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if (value := getattr(self, name)) is None and name == "rep_delay":
                continue
            if (
                isinstance(value, bool)
                or not isinstance(value, Real)
                or not 0 <= float(value) < math.inf
            ):
                raise RbscError(f"{name} is a number of seconds from 0 up, not {value!r}")
            object.__setattr__(self, name, float(value))


def overheads_of(option: object) -> Overheads:
    if not isinstance(option, Overheads | None):
        raise RbscError(f"overheads takes an rbsc.Overheads, not a {type(option).__name__}")
    return option or Overheads()


class Prices(NamedTuple):
    """In seconds, for one executable."""

    job: float
    parameter_set: float
    shot: float
    copies: int = 1  # the samples in a shot
    is_constant: bool = False  # without parameters, all rows of a circuit go as one

    def of(self, jobs: float, sets: float, shots: float) -> float:
        return jobs * self.job + sets * self.parameter_set + shots * self.shot

    def usage(self, jobs: Iterable[Job]) -> "Usage":
        count = sets = shots = 0
        for job in jobs:
            count += 1
            sets += job.circuits * (1 if self.is_constant else job.sets(self.copies))
            shots += job.circuits * job.sets(self.copies) * job.shots
        return Usage(count, sets, shots, self.of(count, sets, shots))


class Usage(NamedTuple):
    """What the device does, and bills."""

    jobs: int
    sets: int
    shots: int
    seconds: float


def prices_of(
    executable: Executable, overheads: Overheads | None, device: Device | None = None
) -> Prices:
    """Every shot is priced as one of the longest circuit. `device` is the one that will run it."""
    overheads = overheads_of(overheads)
    device, delay = device or executable.device, overheads.rep_delay
    least, most = device.rep_delay_range or (0, math.inf)
    if delay is not None and not least <= delay <= most * (1 + 1e-9):
        raise RbscError(
            f"{device.name} takes a rep_delay from {least:g} to {most:g} seconds, not {delay:g}"
        )
    wait = rep_delay_of(device) if delay is None else delay
    shot = executable.duration + overheads.reset + wait
    is_constant = not any(circuit.num_parameters for circuit in executable.circuits)
    return Prices(overheads.job, overheads.parameter_set, shot, len(executable.copies), is_constant)
