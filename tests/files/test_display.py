"""The progress display."""

import sys

import pytest

from rbsc.files.display import reporting


def work(option, total, note=""):
    with reporting(option, "jobs", total) as show:
        for done in range(1, total + 1):
            show(done, note)


def test_a_log_gets_the_first_step_and_each_tenth(capsys):
    work(True, 1000)
    steps = [1, *range(100, 1001, 100)]
    assert capsys.readouterr().err.splitlines() == [f"jobs: {done} of 1000" for done in steps]


@pytest.mark.parametrize("option", [None, False])
def test_a_log_gets_nothing_unless_it_is_asked_for(option, capsys):
    work(option, 3)
    assert capsys.readouterr().err == ""


def test_a_function_gets_every_step():
    seen = []
    work(lambda *step: seen.append(step), 30, "a note")
    assert seen == [(done, 30) for done in range(1, 31)]


def test_a_terminal_gets_a_bar_with_the_note(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work(True, 3, "loss 0.5")
    printed = capsys.readouterr().err
    assert "loss 0.5" in printed
    assert "3/3" in printed
