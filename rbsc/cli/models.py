"""The commands that train models, use them and compare them, and what they are told of data."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import rbsc
from rbsc.cli.compiler import saved_compiled_model
from rbsc.cli.options import AsJson, Html, NoisySimulation, Output, Simulation, SimulationOrBackend
from rbsc.cli.output import check_not_read, check_output, check_page, show
from rbsc.errors import RbscError
from rbsc.files.disk import check_writable

if TYPE_CHECKING:
    from rbsc.data.dataset import Dataset
    from rbsc.data.selection import Selection
    from rbsc.data.task import Task
    from rbsc.models.estimator import Estimator


Sheet = Annotated[str | None, Option(help="A workbook's sheet, where several hold numbers.")]
Download = Annotated[bool, Option("--download", help="Fetch a MedMNIST set that is missing.")]
VersusRest = Annotated[
    str | None, Option(metavar="LABEL", help="Tell this label from all others together.")
]
Split = Annotated[
    str | None,
    Option(help="train, validation or test. By default test, or all of a file with no splits."),
]
_WORDS = {"none": None, "true": True, "false": False}

ModelFile = Annotated[
    Path, Argument(metavar="MODEL", help="A file from `rbsc train`, or from `rbsc compile`.")
]
_COMPARED = ("orthogonal", "assisted", "circuit-centric", "farhi-neven", "scalable")


@dataclass
class _Data:
    data: Annotated[
        str,
        Argument(
            metavar="DATA",
            help="cancer, diabetes, digits, iris, wine, a MedMNIST name such as retinamnist, "
            "an .npz file, a table as text or .xlsx, or a folder of images.",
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
    image_size: Annotated[
        str | None,
        Option(metavar="SIDE", help="The side, or HEIGHT,WIDTH, that a folder's images get."),
    ] = None

    def load(self, regression: bool) -> "tuple[Dataset, Task]":
        from rbsc.data.sources import load_with_task

        where = self.data, self.label or (), self.ignore or (), self.sheet, self.download
        size = None if self.image_size is None else _value(self.image_size)
        whole, task = load_with_task(*where, regression=regression, image_size=size)
        if regression and (self.versus_rest is not None or whole.train.y.dtype.kind not in "biuf"):
            raise RbscError(f"the labels of {whole.name} are classes, which no regressor predicts")
        if (label := self.versus_rest) is None:
            return whole, task
        labels = [*whole.train.y, *whole.validation.y, *whole.test.y]
        return whole.versus_rest(label), task.against_the_rest(label, labels)


@dataclass
class Samples(_Data):
    split: Split = None

    def for_model(self, path: Path, device: Simulation) -> "tuple[Estimator, Any, Selection]":
        """The model in `path`; its compiled form, if the file holds that; and its samples."""
        if saved := saved_compiled_model(path, device.target, device):
            names = (each._executables[0].device.name for each in saved.programs.values())
            model, device.target = saved.model, ", ".join(dict.fromkeys(names))
        else:
            device.check_has_device()
            model = rbsc.models.load(path)
        return model, saved, self.selected(model)

    def selected(self, model: "Estimator") -> "Selection":
        import numpy as np

        from rbsc.data.selection import Selection
        from rbsc.data.tabular import Expected

        # Tables are read by these headings into plain arrays, which scikit-learn would warn of.
        headings = model.__dict__.pop("feature_names_in_", None)
        columns = None if headings is None else headings.tolist()
        asked = self.data, self.split, self.label or (), self.sheet, self.download
        classes = model._task.versus_rest or getattr(model, "classes_", np.zeros(0)).tolist()
        expected = Expected(columns, model.n_features_in_, classes, model._task)
        return Selection(*asked, expected, model.sample_shape_)


def model_from(name: str, specs: list[str] | None, seed: int) -> "Estimator":
    settings: dict[str, Any] = {"random_state": seed}
    for spec in specs or ():
        key, equals, text = spec.partition("=")
        if not equals:
            raise RbscError(f"a setting is written NAME=VALUE, such as layers=4,2, not {spec!r}")
        settings[key.strip().lower().replace("-", "_")] = _value(text.strip())
    return rbsc.models.create(name.lower(), **settings)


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


def train(
    source: TrainingData,
    device: Simulation,
    model: Annotated[
        str,
        Option(
            "--model", "-m", help="A model, such as assisted or orthogonal-regressor, or a preset."
        ),
    ] = "orthogonal",
    settings: Annotated[
        list[str] | None,
        Option("--set", "-s", metavar="NAME=VALUE", help="A setting, such as layers=4,2."),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Save the model here.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Written after every epoch; training resumes from it.")
    ] = None,
    html: Html = None,
    as_json: AsJson = False,
) -> None:
    """Train and test a model. With a target, also compile, verify and test it there."""
    from sklearn.base import is_regressor

    from rbsc.cli.assessment import Assessment, check_room, save_with_task, train_on
    from rbsc.models.training.loop import OtherRun

    device.check_has_device()
    if output is not None:
        check_writable(output)
    check_page(html)
    check_not_read(output, source.data, checkpoint, html)
    check_not_read(checkpoint, source.data, html)
    estimator = model_from(model, settings, device.seed)
    data, task = source.load(is_regressor(estimator))
    if device.compile_for:
        check_room(data, estimator, device)
    try:
        train_on(data, estimator, checkpoint)
    except OtherRun:
        # An older rbsc left categories out, and a run that it began goes on without them.
        if not task.categories:
            raise
        ignored = [*(source.ignore or ()), *task.categories]
        data, task = replace(source, ignore=ignored).load(is_regressor(estimator))
        train_on(data, estimator, checkpoint)
    if output is not None:
        save_with_task(estimator, task, output)
    assessment = Assessment(estimator, data.name)
    assessment.measure("validation", data.validation)
    assessment.measure("test", data.test)
    if device.compile_for:
        assessment.measure_on(device, "test", data.test, verify=True)
    _present(assessment, html, as_json)
    raise Exit(0 if assessment.ok else 1)


def evaluate(
    model: ModelFile,
    source: Samples,
    device: SimulationOrBackend,
    versus_rest: VersusRest = None,
    html: Html = None,
    as_json: AsJson = False,
) -> None:
    """Measure AUC and accuracy, or R²: exactly, and also on a target's simulator or a backend."""
    from rbsc.cli.assessment import Assessment, as_trained

    check_page(html)
    estimator, saved, selection = source.for_model(model, device)
    name, part = selection.labelled()
    part = as_trained(part, estimator, versus_rest)
    assessment = Assessment(estimator, Path(source.data).stem, compiled=saved)
    assessment.measure(name, part)
    if device.compile_for:
        assessment.measure_on(device, name, part, verify=False)
    _present(assessment, html, as_json)


def predict(
    model: ModelFile,
    source: Samples,
    device: SimulationOrBackend,
    output: Output = None,
    as_json: AsJson = False,
) -> None:
    """Give each sample's label and probabilities, or its numbers: exactly, or from a device."""
    from sklearn.base import is_regressor

    from rbsc.cli.arrays import deliver_numbers, deliver_predictions
    from rbsc.cli.assessment import predictions_of

    check_output(output, model, source.data)
    estimator, saved, selection = source.for_model(model, device)
    (X, files), stderr = selection.samples(), None
    if device.compile_for:
        compiled = saved or device.compiled(estimator)
        if is_regressor(estimator):
            found, stderr = compiled.predict(X, return_std=True, **device.run_options)
        else:
            found = compiled.predict_proba(X, **device.run_options)
        notes = (f"note: {note}" for note in compiled._cuts)
        print(f"device time: {compiled.seconds:,.1f} s", *notes, sep="\n", file=sys.stderr)
    else:
        found = predictions_of(estimator, X)
    if is_regressor(estimator):
        deliver_numbers(found, stderr, estimator._task.label_names, files, output, as_json)
    else:
        deliver_predictions(found, estimator, files, output, as_json)


def compare(
    source: TrainingData,
    device: NoisySimulation,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="'NAME [SETTING=VALUE …]'",
            help="A model and its settings, such as 'orthogonal layers=4,2'. Repeat for several; "
            f"by default {', '.join(_COMPARED)}.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", "-s", metavar="NAME=VALUE", help="A setting for every model."),
    ] = None,
    samples: Annotated[int, Option(help="The most test samples to run under noise.")] = 50,
    noisy_qubits: Annotated[int, Option(help="The most qubits to simulate with noise.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Train models on one data set, and tabulate their scores and their cost on a device."""
    from sklearn.base import is_regressor

    from rbsc.cli.assessment import architecture_for
    from rbsc.cli.comparison import Comparison

    device.check_has_device()
    chosen = []
    for spec in models or _COMPARED:
        name, *own = spec.split() or [""]
        chosen.append((spec, model_from(name, [*(settings or ()), *own], device.seed)))
    regression, *others = {is_regressor(model) for _, model in chosen}
    if others:
        raise RbscError("classifiers and regressors cannot be compared with each other")
    data, _ = source.load(regression)
    comparison = Comparison(data, device, samples, noisy_qubits, regression)
    for spec, model in chosen:
        try:
            architecture_for(data, model)
        except RbscError as error:
            raise RbscError(f"{spec}: {error}") from None
    for spec, model in chosen:
        comparison.add(spec, model)
    show(comparison, as_json)
    raise Exit(0 if comparison.ok else 1)


def _present(assessment: Any, html: Path | None, as_json: bool) -> None:
    show(assessment, as_json)
    if html is not None:
        from rbsc.cli.pages import write_assessment

        write_assessment(html, assessment)
