"""The manual's examples run, as do those of released manuals, and its links lead somewhere."""

import re
import shlex
import subprocess
from importlib.resources import files

import pytest

import rbsc
from docs import reference
from rbsc.cli import main
from tests.common import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|rbs)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Pages of results hold only the commands of long benchmarks.
WITH_EXAMPLES = [p for p in PAGES if "results" not in p.name and BLOCK.search(p.read_text("utf-8"))]
# The code blocks of each release's manual, page by page. They are never edited.
RELEASED = sorted((ROOT / "tests" / "stored").glob("manual-*/*.md"))


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def run_line(line):
    # Installing is CI's to test; here, only what follows it.
    command = line.split("&& .venv/bin/")[-1]
    if command.startswith("printf "):
        subprocess.run(command, shell=True, check=True)
    elif command.startswith("rbsc "):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(command, comments=True)[1:])
        assert exit.value.code == 0, command


def run_page(page):
    if "import torch" in page.read_text("utf-8"):
        pytest.importorskip("torch")
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "rbs":
            assert rbsc.compile(rbsc.parse(code), "hanoi", effort=0.1).verify().ok
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize("page", RELEASED, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_released_examples(page, tmp_path, monkeypatch):
    if blocks(page) in map(blocks, WITH_EXAMPLES):
        pytest.skip("today's manual has the same examples, and runs them")
    monkeypatch.chdir(tmp_path)
    run_page(page)


def test_the_reference_is_that_of_the_docstrings():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run python -m docs.reference"


def test_the_released_manual_is_stored():
    assert RELEASED
    assert all(map(blocks, RELEASED))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
