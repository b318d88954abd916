"""One HTML file that holds a report and its pictures, and fetches nothing."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from io import BytesIO

from matplotlib import rc_context
from matplotlib.figure import Figure

from rbsc.compiler.compiled import Compiled
from rbsc.errors import RbscError
from rbsc.pictures.compilation import passes, placement
from rbsc.pictures.wires import circuit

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
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "rbsc"}):
        figure.savefig(
            data, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
        )
    return data.getvalue()


def image(figure: Figure, description: str) -> str:
    data = b64encode(picture_bytes(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def compilation(compiled: Compiled, title: str = "Program") -> list[str]:
    """The sections on one compiled program."""
    try:
        drawing = image(circuit(compiled.program), "the circuit")
    except RbscError as refusal:
        drawing = f"<p>Not drawn: {escape(str(refusal))}.</p>"
    sections = [
        heading(title),
        compiled.program._repr_html_(),
        drawing,
        compiled.report()._repr_html_(),
    ]
    for number in range(len(compiled.circuits)):
        sections.append(image(placement(compiled, number), "the qubits in use on the device"))
        sections.append(image(passes(compiled, number), "gates and depth after each pass"))
    return sections


def page(title: str, sections: Iterable[str]) -> str:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    body = "\n".join([f"<h1>{escape(title)}</h1>", *sections])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
