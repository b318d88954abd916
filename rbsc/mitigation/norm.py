"""Normalisation: where the values are all of a state's amplitudes, hold them to Σ yᵢ² = 1."""

from rbsc.mitigation.correction import Correction, Estimator


class Norm(Correction):
    name, default = "norm", "always"

    def estimator(self, usual: Estimator) -> Estimator:
        scheme = self.run.executable.scheme
        return scheme.unit_estimate if scheme.complete else usual
