"""Reading a SamplerV2's result: its bits, and the assignment errors that it met."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from rbsc.compiler.emit import REGISTER, REORDERED
from rbsc.compiler.executable import Executable, in_bit_order
from rbsc.errors import RbscError
from rbsc.measurement.events import Outcomes
from rbsc.runtime.billing import prices_of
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
    circuits, copies = len(executable.compiled), len(executable.copies)
    measured = measured_bits(result, [executable.bits(n)[-1].stop for n in range(circuits)])

    def pieces() -> Sampled:
        """`bind` gives each input to every copy. The first piece bears the one job's whole bill."""
        shots = sum(bits.size * bits.num_shots for bits in measured)
        seconds = prices_of(executable, None).of(1, circuits * measured[0].size, shots)
        for circuit, bits in enumerate(measured):
            step, array = max(1, _SHOTS_AT_ONCE // max(bits.num_shots, 1)), _by_set(bits)
            for start in range(0, bits.size, step):
                own = array[start : start + step]
                job = Job(0, circuit, start, start + len(own), bits.num_shots, copies)
                outcomes = _by_row(own, executable.bits(circuit))
                yield job, Counts(outcomes, errors_in(result, executable, job), seconds=seconds)
                seconds = 0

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


def _by_set(bits: BitArray) -> np.ndarray:
    """Its bytes, with the axes set of angles, shot and byte."""
    return bits.array.reshape(bits.size, *bits.array.shape[-2:])


def _by_row(array: np.ndarray, copies: Sequence[range]) -> Outcomes:
    """A row for each copy in each set of angles, with only that copy's bits."""
    if len(copies) == 1:
        return Outcomes.of_shots(array)
    bits = np.unpackbits(array[..., ::-1], axis=-1, bitorder="little")
    own = (np.packbits(bits[..., r.start : r.stop], axis=-1, bitorder="little") for r in copies)
    rows = np.arange(len(array) * len(copies)).reshape(-1, len(copies))
    return Outcomes.joined([Outcomes.of_shots(a[..., ::-1]) for a in own], [*rows.T], rows.size)


def outcomes_from(result: Any, executable: Executable, job: Job) -> Outcomes:
    measured = measured_bits(result, [executable.bits(pub.circuit)[-1].stop for pub in job.pubs])
    parts = [_of_pub(bits, executable, pub) for bits, pub in zip(measured, job.pubs, strict=True)]
    rows = np.arange(job.circuits * job.rows)
    return Outcomes.joined(parts, np.split(rows, job.circuits), len(rows))


def _of_pub(bits: BitArray, executable: Executable, pub: Job) -> Outcomes:
    """Twirling gives more shots than were asked for. All of them count."""
    copies, array = executable.bits(pub.circuit), _by_set(bits)
    sets = pub.sets(len(copies))
    is_constant = not executable.circuits[pub.circuit].num_parameters
    if bits.size == sets and bits.num_shots >= pub.shots:
        found = _by_row(array, copies)
    elif is_constant and bits.size == 1 and bits.num_shots >= sets * pub.shots:
        found = _by_row(array.swapaxes(0, 1), copies)
        found = found._replace(rows=sets * len(copies), row=found.row % (sets * len(copies)))
    else:
        raise RbscError(
            f"job {pub.number} returned {bits.size} rows of {bits.num_shots} shots, "
            f"not {sets} of {pub.shots}"
        )
    return found.of_rows(np.arange(pub.rows))


def errors_in(result: Any, executable: Executable, job: Job) -> np.ndarray:
    """The assignment errors that a result shows it to have met."""
    try:
        of_pub = _mapping(result[0].metadata)
    except (TypeError, LookupError, AttributeError):
        of_pub = {}
    if ASSIGNMENT_ERRORS in of_pub:
        return both_errors(executable, job, of_pub[ASSIGNMENT_ERRORS])
    # Only samplers that run in this process note a pub's shots, and Aer's model is symmetric.
    is_simulated = "shots" in of_pub or "shots" in _mapping(of_pub.get("executor"))
    # Where the result does not say what was twirled, the measurements may have been.
    options = _mapping(_mapping(getattr(result, "metadata", None)).get("options"))
    is_twirled = _mapping(options.get("twirling")).get(
        "enable_measure", "num_randomizations" in of_pub
    )
    return (mean_errors if is_simulated or is_twirled else both_errors)(executable, job)


def _mapping(metadata: object) -> Mapping[str, Any]:
    return metadata if isinstance(metadata, Mapping) else {}
