"""Reading a SamplerV2's result: its bits, and the assignment errors that it met."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from rbsc.compiler.emit import REGISTER, REORDERED
from rbsc.compiler.executable import Executable, in_bit_order
from rbsc.errors import RbscError
from rbsc.measurement.events import Outcomes
from rbsc.runtime.jobs import Counts, Job, Sampled, both_errors, mean_errors
from rbsc.simulation.noisy.sampler import ASSIGNMENT_ERRORS

# A sampler's result is read in pieces of this many shots, to bound the memory that it takes.
_SHOTS_AT_ONCE = 2**20


def counts_in(result: Any, executable: Executable) -> tuple[Executable, tuple[int, ...], Sampled]:
    """A result for the pubs of `bind`, as a run: its executable, its batch's shape, its counts."""
    # An export's bits may be in another order than its compiled program's.
    pubs = result if isinstance(result, Iterable) else ()
    if any(hasattr(getattr(pub, "data", None), REORDERED) for pub in pubs):
        executable = in_bit_order(executable, "readout")
    measured = measured_bits(result, [each.events.bits for each in executable.compiled])

    def pieces() -> Sampled:
        for circuit, bits in enumerate(measured):
            errors = errors_in(result, executable, circuit)
            step = max(1, _SHOTS_AT_ONCE // max(bits.num_shots, 1))
            for start in range(0, bits.size, step):
                outcomes = outcomes_of(bits, slice(start, start + step))
                job = Job(0, circuit, start, start + outcomes.rows, bits.num_shots)
                yield job, Counts(outcomes, errors)

    return executable, measured[0].shape, pieces()


def measured_bits(result: Any, widths: Sequence[int]) -> list[BitArray]:
    """The bits of each pub, which must be as many and as wide as `widths`, for one batch."""
    if not isinstance(result, Iterable):
        raise RbscError(f"expected a sampler's `job.result()`, not a {type(result).__name__}")
    data = [getattr(pub, "data", None) for pub in result]
    found = [getattr(each, REGISTER, getattr(each, REORDERED, None)) for each in data]
    if len(found) != len(widths):
        raise RbscError(f"the result has {len(found)} pubs, but the program has {len(widths)}")
    for bits, width in zip(found, widths, strict=True):
        if not isinstance(bits, BitArray) or bits.num_bits != width:
            raise RbscError(f"the result is not this program's: it lacks its {width} measured bits")
    arrays: list[BitArray] = list(found)
    if len({bits.shape for bits in arrays}) > 1:
        raise RbscError("the pubs of the result are for batches of different shapes")
    return arrays


def outcomes_of(bits: BitArray, rows: slice = slice(None)) -> Outcomes:
    return Outcomes.of_shots(bits.array.reshape(bits.size, *bits.array.shape[-2:])[rows])


def outcomes_from(result: Any, executable: Executable, job: Job) -> Outcomes:
    """Twirling gives more shots than were asked for. All of them count."""
    (bits,) = measured_bits(result, [executable.compiled[job.circuit].events.bits])
    if bits.size == job.rows and bits.num_shots >= job.shots:
        return outcomes_of(bits)
    is_constant = not executable.circuits[job.circuit].num_parameters
    if is_constant and bits.size == 1 and bits.num_shots >= job.executions:
        shots = Outcomes.of_shots(bits.array.reshape(bits.num_shots, 1, -1))
        return shots._replace(rows=job.rows, row=np.mod(shots.row, job.rows))
    raise RbscError(
        f"job {job.number} returned {bits.size} rows of {bits.num_shots} shots, "
        f"not {job.rows} of {job.shots}"
    )


def errors_in(result: Any, executable: Executable, circuit: int) -> np.ndarray:
    """The assignment errors that a result shows it to have met."""
    try:
        of_pub = _mapping(result[0].metadata)
    except (TypeError, LookupError, AttributeError):
        of_pub = {}
    if ASSIGNMENT_ERRORS in of_pub:
        return both_errors(executable, circuit, of_pub[ASSIGNMENT_ERRORS])
    # Only samplers that run in this process note a pub's shots, and Aer's model is symmetric.
    is_simulated = "shots" in of_pub or "shots" in _mapping(of_pub.get("executor"))
    # Where the result does not say what was twirled, the measurements may have been.
    options = _mapping(_mapping(getattr(result, "metadata", None)).get("options"))
    is_twirled = _mapping(options.get("twirling")).get(
        "enable_measure", "num_randomizations" in of_pub
    )
    return (mean_errors if is_simulated or is_twirled else both_errors)(executable, circuit)


def _mapping(metadata: object) -> Mapping[str, Any]:
    return metadata if isinstance(metadata, Mapping) else {}
