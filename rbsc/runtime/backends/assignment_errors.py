"""Which readout errors a result has met: those of a 0 and a 1, or their mean."""

from collections.abc import Mapping
from typing import Any

from rbsc.compiler.executable import Executable
from rbsc.simulation.noisy.sampler import ASSIGNMENT_ERRORS


def with_both_rates(executable: Executable) -> Executable:
    """For counts from the build's device itself, which misreads a 1 more often than a 0."""
    rates = {number: qubit.assignment_errors for number, qubit in executable.device.qubits.items()}
    return _with_rates(executable, rates)


def as_sampled(executable: Executable, result: Any) -> Executable:
    """The build with the readout errors that a sampler's result shows it to have met."""
    try:
        of_pub = _mapping(result[0].metadata)
    except (TypeError, LookupError, AttributeError):
        # Decoding says what is wrong with it.
        of_pub = {}
    if ASSIGNMENT_ERRORS in of_pub:
        return _with_rates(executable, of_pub[ASSIGNMENT_ERRORS])
    # Only samplers that run in this process note a pub's shots, and Aer's model is symmetric.
    is_simulated = "shots" in of_pub or "shots" in _mapping(of_pub.get("executor"))
    # Where the result does not say what was twirled, the measurements may have been.
    options = _mapping(_mapping(getattr(result, "metadata", None)).get("options"))
    twirling = _mapping(options.get("twirling"))
    is_twirled = twirling.get("enable_measure", "num_randomizations" in of_pub)
    return executable if is_simulated or is_twirled else with_both_rates(executable)


def _with_rates(executable: Executable, rates: Mapping[int, tuple[float, float]]) -> Executable:
    return executable.misreading(lambda qubit: rates.get(qubit, (0.0, 0.0)))


def _mapping(metadata: object) -> Mapping[str, Any]:
    return metadata if isinstance(metadata, Mapping) else {}
