"""Small models with random weights."""

import numpy as np
from qiskit.transpiler import CouplingMap

from rbsc.models import create
from rbsc.models.core.preparation import Preparation

LINE = CouplingMap.from_line(8)
SMALL = {"patches": 2, "features": 3, "depth": 2}
MODELS = {
    "narrowing": create("orthogonal", layers=(4, 3, 2)),
    "widening": create("orthogonal", layers=(3, 5, 2), layout="butterfly", activation="tanh"),
    "assisted": create("assisted", layers=(4, 3, 2)),
    "patchwise": create("transformer", attention="patchwise", pooling="flatten", **SMALL),
    "orthogonal": create("transformer", attention="orthogonal", pooling="token", **SMALL),
    "direct": create("direct-6q", **{**SMALL, "patches": 3}),
    "compound": create("transformer", **SMALL),
}


def untrained(model, seed=0):
    """A model with random weights and no scaling, which spares compiling a training step."""
    random = np.random.default_rng(seed)
    model.classes_, model.multilabel_, model.sample_shape_ = np.arange(2), False, (3, 4)
    width = model._width((3, 4))
    model._preparation = Preparation(np.zeros(12), np.ones(12), width and np.eye(12, width))
    model._build()
    initial = model._structure.initial(random)
    model.weights_ = {name: a + random.normal(0, 0.3, a.shape) for name, a in initial.items()}
    return model
