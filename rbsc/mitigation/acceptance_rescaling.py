"""Acceptance-rate rescaling: divide amplitudes by the gain that their acceptance rate suggests.

It is no default: the relation is a fit to gate noise, and harms under readout errors alone.
"""

from rbsc.measurement.estimates import gain_from_acceptance
from rbsc.measurement.response import Mitigated
from rbsc.mitigation.correction import Correction, Measured


class AcceptanceRescaling(Correction):
    name, released_name = "acceptance_rescaling", "discards"

    def response(self, found: Mitigated, circuit: Measured) -> Mitigated:
        if found.seen.squares is None:
            return found
        gains = gain_from_acceptance(circuit.tally.total / circuit.tally.shots)[:, None]
        return found._replace(of_first=found.of_first._replace(gain=gains))
