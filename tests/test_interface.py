"""What a release exported keeps working, and the check of that notices a break."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Annotated

import pytest
from typer import Option, Typer

from tests.interface import FOLDER, TORCH, broken, command_line, describe, members

FUNCTION = "f(a, b=1, *, c=2, **options: (d, e))"


def test_every_released_interface_is_honoured():
    snapshots = sorted(FOLDER.glob("*.txt"))
    released = [line for path in snapshots for line in path.read_text("utf-8").splitlines()]
    assert any(line.startswith(TORCH) for line in released)
    if not find_spec("torch"):
        released = [line for line in released if not line.startswith(TORCH)]
    assert broken(released, describe()) == []


@pytest.mark.parametrize(
    "later",
    [
        "f(a, b=1, z=0, *, c=2, y=0, **options: (d, e, x))",
        "f(a=0, b=1, c=2, **settings: (d, e))",
        "f(a, b=1, *, e=None, d=None, c=2)",
    ],
)
def test_an_addition_passes(later):
    assert broken([FUNCTION], [later, "g()"]) == []
    assert broken([f"a-kind.{FUNCTION}"], [f"a-kind.{later}"]) == []


@pytest.mark.parametrize(
    "later",
    [
        "g(a, b=1, *, c=2, **options: (d, e))",
        "f",
        "f(x, b=1, *, c=2, **options: (d, e))",
        "f(a, z=0, b=1, *, c=2, **options: (d, e))",
        "f(a, *, b=1, c=2, **options: (d, e))",
        "f(a, /, b=1, *, c=2, **options: (d, e))",
        "f(a, b=0, *, c=2, **options: (d, e))",
        "f(a, b, *, c=2, **options: (d, e))",
        "f(a, b=1, **options: (d, e))",
        "f(a, b=1, *, c=2, z, **options: (d, e))",
        "f(a, b=1, *, c=2, **options: (d))",
        "f(a, b=1, *, c=2, d=None)",
        "f(a, b=1, *, c=2, d=None, e)",
    ],
)
def test_a_removal_a_renaming_a_reordering_or_a_new_default_fails(later):
    assert broken([FUNCTION], [later]) == [FUNCTION]


def test_a_field_may_become_a_property_but_no_member_may_go():
    @dataclass
    class Before:
        size: int
        depth: int

        def run(self, a, b): ...

    class After:
        size = property(lambda self: 0)

        def run(self, b, a): ...

    assert broken(members("T", Before), members("T", After)) == ["T.depth", "T.run(a, b)"]


def commands(function):
    app = Typer(add_completion=False)
    app.callback()(lambda: None)
    app.command("run")(function)
    return command_line(app)


def test_a_command_may_gain_an_option_but_lose_or_change_nothing():
    Shots = Annotated[int, Option("--shots", "-s")]

    def released(file: str, data: str, shots: Shots = 1): ...
    def wider(file: str, data: str, seed: int = 0, shots: Shots = 1): ...
    def reordered(data: str, file: str, shots: Shots = 1): ...
    def no_short_flag(file: str, data: str, shots: int = 1): ...
    def new_default(file: str, data: str, shots: Shots = 2): ...
    def needs_more(file: str, data: str, seed: Annotated[int, Option()], shots: Shots = 1): ...

    assert broken(commands(released), commands(wider)) == []
    assert broken(["$ rbsc run needs FILE --to"], ["$ rbsc run needs FILE"]) == []
    for later in (reordered, no_short_flag, new_default, needs_more):
        assert broken(commands(released), commands(later)), later.__name__
