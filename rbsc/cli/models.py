"""The commands that train a model, and use it."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from rbsc.cli.options import AsJson, Html, Noise, Seed, Target
from rbsc.cli.output import check_not_read, check_output, check_page, show
from rbsc.cli.running import Backend, Folder, Hardware, Output
from rbsc.files.atomic import check_writable

Data = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="cancer, digits, iris, wine, a MedMNIST name such as retinamnist, "
        "an .npz file, or a table as text or .xlsx.",
    ),
]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A file that `rbsc train` wrote.")]
Labels = Annotated[
    list[str] | None,
    Option("--label", help="A table's column of labels, by heading or number. Repeat for several."),
]
Sheet = Annotated[str | None, Option(help="A workbook's sheet, where several hold numbers.")]
VersusRest = Annotated[
    str | None, Option(metavar="LABEL", help="Make this label class 0, and all others class 1.")
]
Download = Annotated[bool, Option("--download", help="Fetch a MedMNIST set that is missing.")]
Part = Annotated[
    str | None,
    Option(
        "--split",
        help="train, validation or test. By default test, or all of a file that has no splits.",
    ),
]
VerifyOnHardware = Annotated[
    bool | None,
    Option(
        help="First check the circuits, if that takes only seconds; by default, for --hardware."
    ),
]
Shots = Annotated[int, Option(help="The budget for each run of one of the model's programs.")]


def train(
    data: Data,
    model: Annotated[
        str, Option("--model", "-m", help="A model, such as assisted or transformer, or a preset.")
    ] = "orthogonal",
    settings: Annotated[
        list[str] | None,
        Option("--set", "-s", metavar="NAME=VALUE", help="A setting, such as layers=4,2."),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Save the model here.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Written after every epoch; training resumes from it.")
    ] = None,
    labels: Labels = None,
    ignore: Annotated[
        list[str] | None, Option(help="A table's column to leave out. Repeat for several.")
    ] = None,
    versus_rest: VersusRest = None,
    sheet: Sheet = None,
    download: Download = False,
    target: Target = None,
    noise: Noise = False,
    shots: Shots = 4000,
    html: Html = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Train and test a model. With a target, also compile, verify and test it there."""
    from rbsc.cli.modelling import Assessment, DeviceRun, settings_from, trained
    from rbsc.data.sources import load
    from rbsc.models.registry import create

    if output is not None:
        check_writable(output)
    check_page(html)
    check_not_read(output, data, checkpoint, html)
    check_not_read(checkpoint, data, html)
    device = DeviceRun(target, shots, noise, seed)
    classifier = create(model.lower(), **{"random_state": seed, **settings_from(settings)})
    dataset = load(data, label=labels or (), ignore=ignore or (), sheet=sheet, download=download)
    dataset = dataset if versus_rest is None else dataset.versus_rest(versus_rest)
    device.check_room(classifier, dataset)
    trained(classifier, dataset, checkpoint, output)
    assessment = Assessment(classifier, dataset.name)
    assessment.measure("validation", dataset.validation)
    assessment.measure("test", dataset.test)
    if target is not None:
        assessment.measure_on(device, "test", dataset.test, verify=True)
    _present(assessment, html, as_json)
    raise Exit(0 if assessment.ok else 1)


def evaluate(
    model: ModelFile,
    data: Data,
    split: Part = None,
    labels: Labels = None,
    versus_rest: VersusRest = None,
    sheet: Sheet = None,
    download: Download = False,
    target: Target = None,
    noise: Noise = False,
    shots: Shots = 4000,
    backend: Backend = None,
    hardware: Hardware = False,
    folder: Folder = None,
    verify: VerifyOnHardware = None,
    html: Html = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Measure AUC and accuracy: exactly, and also on a target's simulator or a backend."""
    from rbsc.cli.modelling import Assessment, DeviceRun, opened_model
    from rbsc.data.selection import Selection

    check_page(html)
    device = DeviceRun(target, shots, noise, seed, backend, hardware, folder, verify)
    classifier, columns = opened_model(model)
    selection = Selection(data, split, labels or (), sheet, download)
    name, part = selection.labelled(columns, classifier.sample_shape_)
    part = part if versus_rest is None else part.versus_rest(versus_rest)
    assessment = Assessment(classifier, Path(data).stem)
    assessment.measure(name, part)
    if device.is_asked_for:
        assessment.measure_on(device, name, part, verify=False)
    _present(assessment, html, as_json)


def predict(
    model: ModelFile,
    data: Data,
    output: Output = None,
    split: Part = None,
    labels: Labels = None,
    sheet: Sheet = None,
    download: Download = False,
    target: Target = None,
    noise: Noise = False,
    shots: Shots = 4000,
    backend: Backend = None,
    hardware: Hardware = False,
    folder: Folder = None,
    verify: VerifyOnHardware = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Give each sample's label and probabilities: exactly, on a simulator or on a backend."""
    from rbsc.cli.modelling import DeviceRun, opened_model
    from rbsc.cli.predictions import Predictions
    from rbsc.data.selection import Selection

    check_output(output)
    check_not_read(output, model, data)
    device = DeviceRun(target, shots, noise, seed, backend, hardware, folder, verify)
    classifier, columns = opened_model(model)
    selection = Selection(data, split, labels or (), sheet, download)
    X = selection.samples(columns, classifier.sample_shape_)
    if device.is_asked_for:
        probabilities = device.probabilities(device.compiled(classifier), X)
    else:
        probabilities = classifier.predict_proba(X)
    predictions = Predictions(probabilities, classifier.classes_, classifier.multilabel_)
    if output is not None:
        predictions.write(output)
    if as_json:
        print(json.dumps(predictions.to_dict()))
    else:
        print(predictions if output is None else f"wrote {len(X)} rows to {output}")


def _present(assessment: Any, html: Path | None, as_json: bool) -> None:
    show(assessment, as_json)
    if html is not None:
        from rbsc.cli.pages import write_assessment

        write_assessment(html, assessment)
