"""Readout mitigation: weigh each shot by the inverse of every bit's assignment matrix."""

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.measurement.response import Mitigated
from rbsc.mitigation.correction import Correction, Counting, Measured

# To undo a readout with less contrast than this, 1 − P(1|0) − P(0|1), would only amplify noise.
_LEAST_CONTRAST = 0.2
# Where so many assignment errors are expected, there are all but surely some.
_SURELY_SOME = 15
_NONE_KNOWN = "the readout correction did nothing, since no readout errors are known or simulated"
_NONE_SEEN = (
    "no shot was misread, so the readout correction undid errors that never happened, "
    "and biased the values; leave it out for a sampler without noise"
)


class Readout(Correction):
    name, default = "readout", "under noise"

    def counting(
        self, rule: Counting, executable: Executable, circuit: int, errors: np.ndarray
    ) -> Counting:
        both = np.broadcast_to(errors.reshape(len(errors), -1), (len(errors), 2))
        is_telling = 1 - both.sum(axis=1, keepdims=True) > _LEAST_CONTRAST
        return rule._replace(assignment_errors=both * is_telling)

    def response(self, found: Mitigated, circuit: Measured) -> Mitigated:
        """Post-selection catches assignment errors, so it shows if a sampler has made none."""
        (postselects, errors, _), tally = circuit.counting, circuit.tally
        if errors is None or not errors.any():
            self.run.notes.append(_NONE_KNOWN)
            return found
        checks = circuit.executable.compiled[circuit.number].events.checks
        guarded = [bit for bits, weights in checks if len(weights) == 1 for bit in bits]
        expected = errors[guarded].min(axis=1).sum() * tally.shots.sum()
        is_clean = postselects and tally.kept.sum() == tally.shots.sum()
        # Regression would take the bias out again.
        if is_clean and expected > _SURELY_SOME and not self.run.training:
            self.run.notes.append(_NONE_SEEN)
        return found
