"""The experiments of Landman's Table 2 and Cherrat's Tables 3 and 4, with the papers' figures."""

from dataclasses import dataclass, field
from typing import Any

PNEUMONIA, RETINA = "pneumoniamnist", "retinamnist"
Scores = tuple[float, float]  # test AUC and ACC


@dataclass(frozen=True)
class Experiment:
    """One model on one data set. `paper` has an entry for each way of predicting.

    The ways are "exact", "shots" (an ideal device) and "noise" (the device's simulated noise).
    """

    table: str
    name: str
    data: str
    model: str
    settings: dict[str, Any]
    paper: dict[str, Scores | None]
    # Settings to choose among on the validation split.
    grid: dict[str, list[Any]] = field(default_factory=dict)
    device: str = "guadalupe"
    shots: int = 10_000
    trains_under_noise: bool = False
    # Whether `fit` gets the training split alone.
    is_plain_fit: bool = False

    @property
    def key(self) -> str:
        words = "".join(c if c.isalnum() else " " for c in f"{self.table} {self.name} {self.data}")
        return "-".join(words.lower().split())

    @property
    def is_binary(self) -> bool:
        return self.table.startswith("landman")


def _both(
    table: str, name: str, model: str, settings: dict, paper: dict[str, tuple], **more: Any
) -> list[Experiment]:
    """`paper` holds Pneumonia's scores and then Retina's."""
    return [
        Experiment(table, name, data, model, settings, {k: v[n] for k, v in paper.items()}, **more)
        for n, data in enumerate((PNEUMONIA, RETINA))
    ]


def _landman(
    name: str, layers: tuple, paper: dict, table: str = "landman2", **settings: Any
) -> list[Experiment]:
    model, _, trained = name.partition(", ")
    settings |= {"layers": layers, "class_weight": "balanced"}
    label = f"{model} {list(layers)}, {trained}"
    on_device = trained == "trained under noise"
    return _both(table, label, model, settings, paper, trains_under_noise=on_device)


def _cherrat3(name: str, attention: str, *scores: Scores, **settings: Any) -> list[Experiment]:
    settings["attention"] = attention
    return _both("cherrat3", name, "transformer", settings, {"exact": scores}, is_plain_fit=True)


def _cherrat4(preset: str, *scores: Scores, **more: Any) -> Experiment:
    paper: dict[str, Scores | None] = dict(zip(("exact", "shots", "noise"), scores, strict=False))
    grid = {"learning_rate": [0.001, 0.01]}
    return Experiment(
        "cherrat4", preset, RETINA, preset, {"weight_decay": 0.01}, paper, grid, **more
    )


_HANOI = {"device": "hanoi", "shots": 32_000}
_UNREPORTED = (None, None)

EXPERIMENTS = [
    *_landman("assisted, exact", (4, 4, 2), {"exact": ((0.91, 0.84), (0.75, 0.70))}),
    *_landman(
        "assisted, 400 shots",
        (4, 4, 2),
        {"shots": ((0.91, 0.84), (0.75, 0.73)), "noise": ((0.90, 0.83), (0.75, 0.67))},
        shots=400,
    ),
    *_landman(
        "assisted, trained under noise",
        (4, 4, 2),
        {"noise": ((0.87, 0.79), (0.65, 0.60))},
        shots=400,
        epochs=2,
        batch_size=64,
        learning_rate=0.1,
        decay=1.0,
    ),
    *_landman("assisted, exact", (8, 4, 2), {"exact": ((0.90, 0.85), (0.83, 0.78))}),
    *_landman(
        "assisted, 400 shots",
        (8, 4, 2),
        {"shots": ((0.90, 0.83), (0.83, 0.80)), "noise": ((0.91, 0.87), (0.82, 0.80))},
        shots=400,
    ),
    *_landman("orthogonal, SVB", (4, 2), {"exact": ((0.90, 0.80), (0.75, 0.71))}, trainer="svb"),
    *_landman(
        "orthogonal, angles",
        (4, 2),
        {"exact": ((0.90, 0.80), (0.74, 0.71)), "noise": ((0.89, 0.76), (0.73, 0.68))},
    ),
    *_landman(
        "orthogonal, trained under noise",
        (4, 2),
        {"noise": _UNREPORTED},
        epochs=3,
        learning_rate=0.1,
        decay=0.5,
    )[1:],
    *_landman("orthogonal, SVB", (8, 2), {"exact": ((0.88, 0.81), (0.83, 0.80))}, trainer="svb"),
    *_landman(
        "orthogonal, angles",
        (8, 2),
        {"exact": ((0.88, 0.80), (0.84, 0.79)), "noise": ((0.89, 0.83), (0.77, 0.74))},
    ),
    # Figures 15 and 16. The first gives no AUC.
    *_landman("orthogonal, angles", (32, 16, 2), {"exact": _UNREPORTED}, "landman-large")[1:],
    *_landman(
        "orthogonal, SVB", (32, 16, 2), {"exact": _UNREPORTED}, "landman-large", trainer="svb"
    )[1:],
    *_landman(
        "assisted, exact",
        (784, 64, 2),
        {"exact": ((0.90, 0.8365), None)},
        "landman-large",
        epochs=10,
    )[:1],
    *_landman(
        "assisted, 400 shots",
        (784, 64, 2),
        {"shots": ((0.89, 0.8077), None)},
        "landman-large",
        shots=400,
        epochs=10,
    )[:1],
    *_cherrat3("OrthoFNN", "patchwise", (0.950, 0.864), (0.731, 0.548), patches=1),
    *_cherrat3("patch-wise", "patchwise", (0.945, 0.867), (0.739, 0.560)),
    *_cherrat3("classical", "classical", (0.957, 0.902), (0.736, 0.548)),
    *_cherrat3("orthogonal", "orthogonal", (0.947, 0.885), (0.745, 0.542)),
    *_cherrat3("compound", "compound", (0.947, 0.885), (0.740, 0.565)),
    _cherrat4("classical-small", (0.736, 0.5575)),
    _cherrat4("patchwise-4q", (0.738, 0.565), (0.731, 0.5475), (0.727, 0.5175)),
    _cherrat4("orthogonal-4q", (0.729, 0.55), (0.715, 0.55), (0.717, 0.545)),
    _cherrat4("direct-6q", (0.749, 0.565), (0.743, 0.555), (0.746, 0.55)),
    _cherrat4("compound-6q", (0.729, 0.565), (0.683, 0.565), (0.666, 0.4575), **_HANOI),
    _cherrat4("compound-6q-diagonal", (0.716, 0.5575), (0.718, 0.555), (0.704, 0.49), **_HANOI),
]
