"""What the commands for models are told: which data, which model, and which device."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rbsc.cli.options import Backend, Folder, Hardware, Noise, Seed, Target, backend_from
from rbsc.errors import RbscError
from rbsc.limits import MAX_SHOTS, check_limit, whole_number

if TYPE_CHECKING:
    from rbsc.data.dataset import Dataset
    from rbsc.data.selection import Selection
    from rbsc.models.classifier import Classifier

Sheet = Annotated[str | None, Option(help="A workbook's sheet, where several hold numbers.")]
Download = Annotated[bool, Option("--download", help="Fetch a MedMNIST set that is missing.")]
Shots = Annotated[int, Option(help="The budget for each run of one of the model's programs.")]
VersusRest = Annotated[
    str | None, Option(metavar="LABEL", help="Make this label class 0, and all others class 1.")
]
_WORDS = {"none": None, "true": True, "false": False}


@dataclass
class _Data:
    data: Annotated[
        str,
        Argument(
            metavar="DATA",
            help="cancer, digits, iris, wine, a MedMNIST name such as retinamnist, "
            "an .npz file, or a table as text or .xlsx.",
        ),
    ]
    label: Annotated[
        list[str] | None,
        Option(help="A table's column of labels, by heading or number. Repeat for several."),
    ] = None
    sheet: Sheet = None
    download: Download = False


@dataclass
class TrainingData(_Data):
    ignore: Annotated[
        list[str] | None, Option(help="A table's column to leave out. Repeat for several.")
    ] = None
    versus_rest: VersusRest = None

    def load(self) -> "Dataset":
        from rbsc.data.sources import load

        columns: dict[str, Any] = {"label": self.label or (), "ignore": self.ignore or ()}
        whole = load(self.data, sheet=self.sheet, download=self.download, **columns)
        return whole if self.versus_rest is None else whole.versus_rest(self.versus_rest)


@dataclass
class Samples(_Data):
    split: Annotated[
        str | None,
        Option(help="train, validation or test. By default test, or all of a file with no splits."),
    ] = None

    def for_model(self, path: Path) -> "tuple[Classifier, Selection]":
        """The model in `path`, and the samples as it takes them."""
        from rbsc.data.selection import Selection
        from rbsc.models.registry import load

        model = load(path)
        # Tables are read by these headings into plain arrays, which scikit-learn would warn of.
        headings = model.__dict__.pop("feature_names_in_", None)
        columns = None if headings is None else headings.tolist()
        asked = self.data, self.split, self.label or (), self.sheet, self.download
        return model, Selection(*asked, columns, model.sample_shape_)


@dataclass
class Simulation:
    """A simulated device. It is checked when made, so that a slip costs no training."""

    target: Target = None
    noise: Noise = False
    shots: Shots = 4000
    seed: Seed = 0

    def __post_init__(self) -> None:
        from rbsc.targets.catalog import resolve

        check_limit("shots", whole_number("shots", self.shots, 1), MAX_SHOTS)
        whole_number("seed", self.seed)
        if self.compile_for:
            self.machine = resolve(self.compile_for)
        elif self.noise or self.run_options.get("folder"):
            raise RbscError("--noise and --folder need a device; name one with --target")

    @property
    def compile_for(self) -> Any:
        """A name or a backend; or None if the model is only to be run exactly."""
        return self.target

    @property
    def run_options(self) -> dict[str, Any]:
        return {"shots": self.shots, "noise": self.noise, "seed": self.seed}

    def __str__(self) -> str:
        return f"{self.target}, {'simulated' if self.noise else 'no'} noise, {self.shots} shots"


@dataclass
class NoisySimulation(Simulation):
    target: Target = "guadalupe"
    noise: Annotated[bool, Option(help="Also test under the device's simulated noise.")] = True


@dataclass
class SimulationOrBackend(Simulation):
    backend: Backend = None
    hardware: Hardware = False
    folder: Folder = None
    verify: Annotated[
        bool | None,
        Option(help="First check the circuits, if that takes seconds; by default, for --hardware."),
    ] = None

    def __post_init__(self) -> None:
        self._backend = backend_from(self.backend, self.hardware, self.folder)
        super().__post_init__()

    @property
    def compile_for(self) -> Any:
        return self.target or self._backend

    @property
    def run_options(self) -> dict[str, Any]:
        where = {"backend": self._backend, "hardware": self.hardware, "folder": self.folder}
        return super().run_options | where | {"verify": self.verify}

    def __str__(self) -> str:
        kind = "hardware" if self.hardware else "simulated noise"
        return f"{self.backend}, {kind}, {self.shots} shots" if self.backend else super().__str__()


def model_from(name: str, specs: list[str] | None, seed: int) -> "Classifier":
    from rbsc.models.registry import create

    settings: dict[str, Any] = {"random_state": seed}
    for spec in specs or ():
        key, equals, text = spec.partition("=")
        if not equals:
            raise RbscError(f"a setting is written NAME=VALUE, such as layers=4,2, not {spec!r}")
        settings[key.strip().lower().replace("-", "_")] = _value(text.strip())
    return create(name.lower(), **settings)


def _value(text: str) -> Any:
    """A word, a number, or several of them with commas between."""
    if "," in text:
        return tuple(_value(part.strip()) for part in text.strip("()[]").split(",") if part.strip())
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text.lower())
