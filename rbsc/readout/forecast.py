"""A rough forecast of a readout's error, from the circuit's success probability alone.

The exponents were fitted to layers of 4 and 8 qubits under the simulated noise of guadalupe and
hanoi. They serve to choose a method and to plan shots; no value is ever corrected with them.
"""

import math
from typing import NamedTuple

from rbsc.readout.tomography import Scheme

# As powers of the success probability: the share of shots kept, and the signal left in them.
_KEPT, _GAIN = 0.85, 0.33
_QUADRATURE_GAIN = 0.6
# The part of the lost signal that varies with the input, and so cannot be calibrated away.
_SCATTER, _QUADRATURE_SCATTER = 0.125, 0.2


class Forecast(NamedTuple):
    variance: float  # of a value, from a budget of one shot: a bound on the mean over the values
    floor: float  # the error that more shots do not remove

    def error(self, shots: int) -> float:
        return math.hypot(math.sqrt(self.variance / shots), self.floor)


def forecast(scheme: Scheme, log_success: float, qubits: int) -> Forecast:
    log_success = max(log_success, -200)
    kept, gain, scatter = math.exp(_KEPT * log_success), math.exp(_GAIN * log_success), _SCATTER
    if scheme.method == "quadrature":
        kept, gain, scatter = 1, math.exp(_QUADRATURE_GAIN * log_success), _QUADRATURE_SCATTER
    if scheme.method == "direct":
        variance = 0.25
    elif scheme.method in ("ancilla", "overlap") and not scheme.published:
        variance = max(0.5, 1 - 1 / math.prod(scheme.shape))
    else:
        variance = 1.0
    return Forecast(variance / (kept * gain**2), scatter * (1 - gain) / (gain * math.sqrt(qubits)))
