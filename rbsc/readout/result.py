"""What a run of a compiled program returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Result:
    """Estimates shaped as `execute` would return them.

    `stderr` is the standard error of each, from the finite number of shots. `kept` is the share of
    each input's shots that passed post-selection. `notes` say what the values cannot show.
    """

    values: np.ndarray
    stderr: np.ndarray
    kept: np.ndarray
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("values", "stderr", "kept")}
        return {**arrays, "notes": list(self.notes)}
