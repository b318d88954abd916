"""The HTML pages that commands write."""

from pathlib import Path
from typing import Any

import numpy as np

from rbsc import pictures
from rbsc.cli.sources import programs_of
from rbsc.executor.run import execute
from rbsc.files.atomic import write_text
from rbsc.files.display import html_table
from rbsc.pictures.page import compilation, heading, image, page
from rbsc.readout.result import Result


def _compilations(compiled: Any) -> list[str]:
    programs = programs_of(compiled).items()
    return [section for name, each in programs for section in compilation(each, name)]


def write_report(path: Path, source: Path, compiled: Any) -> None:
    write_text(path, page(source.name, _compilations(compiled)))


def write_run(path: Path, source: Path, compiled: Any, inputs: Any, result: Result) -> None:
    figure = pictures.measured_against_exact(result, execute(compiled.program, inputs))
    values = [heading("Values"), image(figure, "measured against exact values")]
    write_text(path, page(source.name, values + _compilations(compiled)))


def write_assessment(path: Path, assessment: Any) -> None:
    classes = assessment.model.classes_
    sections = [html_table(*assessment.rows())]
    for title, labels, probabilities in assessment.predictions:
        sections += [heading(title), image(pictures.roc(labels, probabilities, classes), "ROC")]
        if np.ndim(labels) == 1:
            sections.append(image(pictures.confusion(labels, probabilities, classes), "confusion"))
    sections += _compilations(assessment.compiled) if assessment.compiled else []
    write_text(path, page(f"{assessment.model.kind} on {assessment.data}", sections))
