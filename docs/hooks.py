"""What MkDocs does to the manual as it builds the site: formulas, and the API pages."""

import html
import inspect
import json
import re
from importlib import import_module

import griffe
from latex2mathml.converter import convert

# A formula, as pymdownx.arithmatex marks it.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# The sign within a figure such as 0.92 ± 0.01, which a narrow table should not break.
FIGURE = re.compile(r"(?:(?<=\d)|(?<=</strong>)) ([±/]) (?=\d)")
# What an API page says in the repository, where it is not filled.
NOTICE = re.compile(r"^\[The site\].*", re.MULTILINE)
# The names of several arguments that share a description, on one line or more.
SHARED = re.compile(r"^    (\w+(?:,\s+\w+)+): (.*(?:\n {8}.*)*)", re.MULTILINE)


def entry(module, name):
    """The directive for one name. A class leaves out what it inherits from another on its page."""
    value, options = getattr(module, name), {"show_root_heading": True}
    if inspect.isclass(value):
        listed = [getattr(module, other) for other in module.__all__]
        told = {member for base in value.__mro__[1:] if base in listed for member in dir(base)}
        fields = getattr(value, "__dataclass_fields__", ())
        options["inherited_members"] = [
            member
            for member in dir(value)
            if not member.startswith("_") and member not in told | set(fields)
        ]
    return f"::: {module.__name__}.{name}\n    options: {json.dumps(options)}\n"


def on_page_markdown(markdown, **_):
    """Fill the API pages. The `__all__` of `rbsc` is computed, so mkdocstrings cannot read it."""

    def entries(found):
        module = import_module(found[1])
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        opening = f"{found[0]}\n    options: {{members: false}}\n"
        return "\n".join([opening, *(entry(module, n) for n in sorted(names, key=str.lower))])

    # The page of the PyTorch modules is read from their source, so that it needs no PyTorch.
    return re.sub(r"(?m)^::: (rbsc(?!\S*torch)\S*)$", entries, NOTICE.sub("", markdown))


def on_page_content(content, **_):
    """Write formulas as MathML, which browsers draw with no script and no download."""

    def mathml(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    content = FIGURE.sub("\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", content)
    # The converter takes ± for a letter, which gets no space around it.
    return FORMULA.sub(mathml, content).replace("<mi>&#x000B1;</mi>", "<mo>&#x000B1;</mo>")


class Docstrings(griffe.Extension):
    """Respell the two habits of rbsc's docstrings that Griffe's parser does not know."""

    def on_instance(self, *, obj, **_):
        def one_by_one(found):
            return "\n".join(f"    {name}: {found[2]}" for name in re.findall(r"\w+", found[1]))

        if obj.docstring:
            text = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
            obj.docstring.value = SHARED.sub(one_by_one, text)
