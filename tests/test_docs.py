"""The manual's examples run, as do those of released manuals, and its links lead somewhere."""

import re
import shlex
import subprocess
from importlib.resources import files

import pytest

import rbsc
from docs import refresh
from rbsc.cli import main
from tests.common import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"-?\d+\.?\d*")
# Pages of results hold only the commands of long benchmarks.
WITH_EXAMPLES = [
    p for p in PAGES if p.parent.name != "results" and refresh.EXAMPLE.search(p.read_text("utf-8"))
]
# The code blocks of each release's manual, page by page. They are never edited.
RELEASED = sorted((ROOT / "tests" / "stored").glob("manual-*/*.md"))


def name_of(page):
    return f"{page.parent.name}/{page.name}" if page.parent != ROOT else page.name


def examples(page):
    return refresh.EXAMPLE.finditer(page.read_text("utf-8"))


def blocks(page):
    return [found.group("language", "code") for found in examples(page)]


def run_line(line):
    # Installing is CI's to test; here, only what follows it.
    command = line.split("&& .venv/bin/")[-1]
    if command.startswith("printf "):
        subprocess.run(command, shell=True, check=True)
    elif command.startswith("rbsc "):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(command, comments=True)[1:])
        assert exit.value.code == 0, command


def is_shown(output, example):
    """Figures that vary between machines need only be near those that are shown."""
    shown = example["output"]
    if not example["varies"]:
        return output == shown
    words, numbers = (
        [NUMBER.sub("", text).replace(" ", "") for text in (output, shown)],
        [list(map(float, NUMBER.findall(text))) for text in (output, shown)],
    )
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.2, abs=0.05)


def run_page(page):
    for extra in re.findall(r"import (torch|pennylane)", page.read_text("utf-8")):
        pytest.importorskip(extra)
    names = {}
    for example in examples(page):
        language, code = example.group("language", "code")
        if language == "python":
            output = refresh.printed(code, names, page)
            if example["output"] is not None:
                assert is_shown(output, example), f"run python -m docs.refresh; it prints\n{output}"
        elif language == "rbs":
            assert rbsc.compile(rbsc.parse(code), "hanoi", effort=0.1).verify().ok
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize("page", RELEASED, ids=name_of)
def test_released_examples(page, tmp_path, monkeypatch):
    later = [*RELEASED[RELEASED.index(page) + 1 :], *WITH_EXAMPLES]
    if any(set(blocks(page)) <= set(blocks(other)) for other in later):
        pytest.skip("a later manual has the same examples, and runs them")
    monkeypatch.chdir(tmp_path)
    run_page(page)


def test_the_page_of_gates_is_that_of_the_table():
    assert refresh.GATE_PAGE.read_text("utf-8") == refresh.gate_page(), "run python -m docs.refresh"


@pytest.mark.parametrize(
    ("mark", "output", "is_fresh"),
    [
        ("", "error 0.50\n", True),
        ("", "error 0.51\n", False),
        ("<!-- varies -->\n", "error 0.51\n", True),
        ("<!-- varies -->\n", "error 0.90\n", False),
        ("<!-- varies -->\n", "loss 0.50\n", False),
    ],
)
def test_stale_output_is_noticed(mark, output, is_fresh):
    example = refresh.EXAMPLE.match(f"```python\npass\n```\n\n{mark}```text\nerror 0.50\n```\n")
    assert is_shown(output, example) == is_fresh


def test_the_released_manual_is_stored():
    assert RELEASED
    assert all(map(blocks, RELEASED))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for path, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((\S+)\)", page.read_text("utf-8"))
    ):
        if "://" not in path:
            target = page.parent / path if path else page
            assert target.exists(), path
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


@pytest.mark.parametrize(
    "example", sorted(files("rbsc").joinpath("examples").glob("*.rbs")), ids=lambda p: p.name
)
def test_shipped_programs(example):
    assert rbsc.compile(rbsc.parse(example.read_text("utf-8")), "guadalupe", effort=0.1).verify().ok
