"""The command that puts several models in one table."""

from typing import Annotated

from typer import Exit, Option

from rbsc.cli.models import Data, Download, Labels, Sheet, Shots, VersusRest
from rbsc.cli.options import AsJson, Seed
from rbsc.cli.output import show

DEFAULT_MODELS = ("orthogonal", "assisted", "circuit-centric", "farhi-neven", "scalable")


def compare(
    data: Data,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="'NAME [SETTING=VALUE …]'",
            help="A model and its settings, such as 'orthogonal layers=4,2'. Repeat for several; "
            f"by default {', '.join(DEFAULT_MODELS)}.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", "-s", metavar="NAME=VALUE", help="A setting for every model."),
    ] = None,
    labels: Labels = None,
    ignore: Annotated[
        list[str] | None, Option(help="A table's column to leave out. Repeat for several.")
    ] = None,
    versus_rest: VersusRest = None,
    sheet: Sheet = None,
    download: Download = False,
    target: Annotated[
        str, Option("--target", "-t", help="A device, as listed by `rbsc targets`.")
    ] = "guadalupe",
    noise: Annotated[bool, Option(help="Also test under the device's simulated noise.")] = True,
    samples: Annotated[int, Option(help="The most test samples to run under noise.")] = 50,
    noisy_qubits: Annotated[
        int, Option(help="The most qubits to simulate with noise; each one more takes 4× the time.")
    ] = 10,
    shots: Shots = 4000,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Train models on one data set, and tabulate their accuracy and their cost on a device."""
    from rbsc.cli.comparison import Comparison, model_from
    from rbsc.cli.modelling import DeviceRun
    from rbsc.data.sources import load

    device = DeviceRun(target, shots, noise, seed)
    chosen = [(spec, model_from(spec, settings or [], seed)) for spec in models or DEFAULT_MODELS]
    dataset = load(data, label=labels or (), ignore=ignore or (), sheet=sheet, download=download)
    dataset = dataset if versus_rest is None else dataset.versus_rest(versus_rest)
    comparison = Comparison(dataset, device, samples, noisy_qubits)
    for spec, model in chosen:
        comparison.check(spec, model)
    for spec, model in chosen:
        comparison.add(spec, model)
    show(comparison, as_json)
    raise Exit(0 if comparison.ok else 1)
