"""Write all that is generated in the manual: `python -m docs.refresh`.

That is the page of gates, the pictures of the concepts, and the output and plots of the examples.
A `text` block straight after a `python` block is that block's output. If its figures come from
shots or from training, whose last digits depend on the machine, `<!-- varies -->` stands between.
"""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from PIL import Image

from docs import figures
from rbsc.ir.gates import GATES

DOCS = Path(__file__).resolve().parent
GATE_PAGE = DOCS / "reference" / "gates.md"
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh|rbs)\n(?P<code>.*?)^```\n"
    r"(?:\n(?P<varies><!-- varies -->\n)?```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
GATE_HEAD = """# Gates

<!-- `python -m docs.refresh` writes this page from rbsc/ir/gates.py. -->

These are the gates of [the language](language.md#gates), which defines those that Qiskit lacks. The
cost is the number of CZ gates in a gate alone. In a decomposition, `t` is the gate's angle and
0, 1, 2 are its qubits.

| Statement | Keeps the weight | Real | Cost | Decomposition |
| --- | --- | --- | --- | --- |
"""


def gate_page():
    rows = []
    for name, kind in GATES.items():
        if not (kind.is_timed or kind.is_barrier):
            statement = " ".join([name, *["ANGLE"] * kind.takes_angle, *"ABC"[: kind.qubits]])
            keeps, real = (
                "yes" if fact else "no" for fact in (kind.effect != "flip", kind.is_real)
            )
            parts = kind.decomposition and f"`{kind.decomposition}`"
            rows.append(f"| `{statement}` | {keeps} | {real} | {kind.cost} | {parts} |\n")
    return GATE_HEAD + "".join(rows)


def printed(code, names, page):
    """Run a block of Python among `names`, and give what it prints."""
    with redirect_stdout(io.StringIO()) as output:
        exec(compile(code, page.name, "exec"), names)
    return "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines())


def keep_picture(source):
    """Copy a PNG into the manual, with a palette, which makes it about a third of the size."""
    small = Image.open(source).convert("RGB").quantize(128)
    small.save(DOCS / "images" / source.name, optimize=True)


def refresh_page(page):
    names = {}

    def refreshed(found):
        output = printed(found["code"], names, page) if found["language"] == "python" else ""
        if found["output"] is None:
            return found[0]
        return found.string[found.start() : found.start("output")] + output + "```\n"

    page.write_text(EXAMPLE.sub(refreshed, page.read_text("utf-8")), "utf-8")


def main():
    GATE_PAGE.write_text(gate_page(), "utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, draw in figures.FIGURES.items():
            draw().savefig(f"{name}.png", dpi=100)
        for page in sorted(DOCS.rglob("*.md")):
            if any(
                found["output"] is not None for found in EXAMPLE.finditer(page.read_text("utf-8"))
            ):
                refresh_page(page)
        for picture in Path().glob("*.png"):
            keep_picture(picture)


if __name__ == "__main__":
    main()
