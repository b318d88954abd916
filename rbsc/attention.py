"""Direct quantum attention (Cherrat et al., section 3.3)."""

from rbsc.errors import check_choice
from rbsc.ir.builder import Builder
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.program import Program
from rbsc.limits import whole_number


def direct_attention(patches: int, features: int, *, layout: str = "butterfly") -> Program:
    """The program whose value is Σⱼ aⱼ·V·xⱼ / (‖a‖·‖X‖).

    Its inputs are `X`, with a row xⱼ for each patch attended to; their attention weights `a`; and
    `v`, the angles of the layer V (or V itself, with `layout="orthogonal"`). To attend to
    neighbours only, pass just their rows: that takes one qubit for each neighbour.

    Measuring the features alone would give Σⱼ aⱼ²·(V·xⱼ)², not the sum. The program therefore
    unloads `a` from the patches' register, which makes the patches interfere.
    """
    check_choice("layout", layout, (*LAYOUTS, "orthogonal"))
    width = whole_number("patches", patches, 1) + whole_number("features", features, 1)
    rows, columns = range(patches), range(patches, width)
    builder = Builder(width).load_matrix("X", rows, columns)
    return getattr(builder, layout)("v", columns).read_overlap("a", rows, columns)
