"""The HTML pages that commands write. Each holds its pictures, and fetches nothing."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from rbsc import pictures
from rbsc.api.compiled import Compiled
from rbsc.api.cut import CutProgram
from rbsc.errors import RbscError
from rbsc.files.disk import write_text
from rbsc.files.display import html_table
from rbsc.measurement.result import Result
from rbsc.pictures.results import predicted_against_true
from rbsc.simulation.ideal.execute import execute

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { border-bottom: 1px solid #ddd; padding: .2rem .8rem .2rem 0; text-align: left }
td { vertical-align: top; white-space: pre-line }
pre { background: #f5f5f5; padding: .8rem; overflow: auto; max-height: 24rem }
img { max-width: 100%; vertical-align: top; margin: .5rem 1rem .5rem 0 }
"""


def picture_bytes(figure: Figure, kind: str) -> bytes:
    """`kind` is "svg" or "png". In SVG, names stay text."""
    data = BytesIO()
    metadata = {"Date": None} if kind == "svg" else None
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "rbsc"}):
        figure.savefig(data, format=kind, dpi=130, metadata=metadata)
    return data.getvalue()


def image(figure: Figure, description: str) -> str:
    data = b64encode(picture_bytes(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def compilations(programs: Mapping[str, Compiled]) -> Iterator[str]:
    """The sections on compiled programs, each under its name."""
    for title, compiled in programs.items():
        yield heading(title)
        yield compiled.program._repr_html_()
        try:
            yield image(pictures.circuit(compiled.program), "the circuit")
        except RbscError as refusal:
            yield f"<p>Not drawn: {escape(str(refusal))}.</p>"
        yield compiled.report()._repr_html_()
        if isinstance(compiled, CutProgram):
            yield image(pictures.cuts(compiled), "the pieces of each round")
        for number in range(len(compiled.circuits)):
            yield image(pictures.placement(compiled, number), "the qubits in use on the device")
            yield image(pictures.passes(compiled, number), "gates and depth after each pass")


def page(title: str, sections: Iterable[str]) -> str:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    body = "\n".join([f"<h1>{escape(title)}</h1>", *sections])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def write_report(path: Path, source: Path, programs: Mapping[str, Compiled]) -> None:
    write_text(path, page(source.name, compilations(programs)))


def write_run(path: Path, source: Path, compiled: Compiled, inputs: Any, result: Result) -> None:
    figure = pictures.measured_against_exact(result, execute(compiled.program, inputs))
    values = [heading("Values"), image(figure, "measured against exact values")]
    write_text(path, page(source.name, [*values, *compilations({"Program": compiled})]))


def write_assessment(path: Path, assessment: Any) -> None:
    sections = [html_table(*assessment.rows())]
    for title, labels, predictions in assessment.predictions:
        sections += [heading(title), *_score_pictures(assessment.model, labels, predictions)]
    sections += compilations(assessment.compiled.programs) if assessment.compiled else []
    write_text(path, page(f"{assessment.model.kind} on {assessment.data}", sections))


def _score_pictures(model: Any, labels: np.ndarray, predictions: np.ndarray) -> Iterator[str]:
    if not hasattr(model, "classes_"):
        yield image(predicted_against_true(labels, predictions), "predicted against true values")
        return
    yield image(pictures.roc(labels, predictions, model.classes_), "ROC")
    if np.ndim(labels) == 1:
        yield image(pictures.confusion(labels, predictions, model.classes_), "confusion")
