import io
import sys

import pytest

from epifield.execution import Job, progress, settings


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "choice", "quiet_seconds", "shown"),
    [
        (Terminal, None, 0, True),
        (Notebook, None, 0, True),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 0, True),
        (Terminal, False, 0, False),
        (Terminal, True, 3600, False),
    ],
)
def test_when_the_bar_shows(monkeypatch, capsys, stream, choice, quiet_seconds, shown):
    stderr = stream()
    with monkeypatch.context() as patch, settings(progress=choice):
        patch.setattr(sys, "stderr", stderr)
        patch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
        list(Job(dict).map(lambda shared, block: {}, None, range(3), label="Monte Carlo"))
    assert ("Monte Carlo" in stderr.getvalue()) == bool(stderr.getvalue()) == shown
    assert capsys.readouterr().out == ""


def test_no_work_shows_no_bar(monkeypatch):
    stderr = Notebook()
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    list(Job(dict).map(lambda shared, block: {}, None, [], label="Final states"))
    assert stderr.getvalue() == ""
