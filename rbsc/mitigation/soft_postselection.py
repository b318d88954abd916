"""Soft post-selection: count, in part, a shot with one 1 too many on a bit that holds no value.

If an assignment error made that 1, the outputs are unharmed. So the shot has the weight
a / (a + g), where a is the probability of that error and g of a flip by a gate.
"""

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.compiler.passes.faults import flips_by_gates
from rbsc.mitigation.correction import Correction, Counting


class SoftPostSelection(Correction):
    name, released_name, default = "soft_postselect", "pardon", "under noise"

    def counting(
        self, rule: Counting, executable: Executable, circuit: int, errors: np.ndarray
    ) -> Counting:
        compiled = executable.compiled[circuit]
        # Such shots shrink the values further, so they count only if regression follows.
        is_fitted = self.run.training and "regression" in self.run.corrections
        if not (rule.postselects and is_fitted and (spare := compiled.events.spare).any()):
            return rule
        by_gates = flips_by_gates(compiled.mapped, executable.device)
        assigned = errors.reshape(len(spare), -1)[:, 0]
        either = assigned + np.array([by_gates[qubit] for qubit in compiled.measured])
        return rule._replace(soft_weights=spare * assigned / either.clip(np.finfo(float).tiny))
