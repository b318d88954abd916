"""Post-selection: drop each shot whose Hamming weight the circuit cannot have made."""

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.mitigation.correction import Correction, Counting


class PostSelection(Correction):
    name, default = "postselect", "always"

    def counting(
        self, rule: Counting, executable: Executable, circuit: int, errors: np.ndarray
    ) -> Counting:
        return rule._replace(postselects=True)
