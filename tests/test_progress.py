"""Long work shows that it is alive on a terminal, and writes nothing anywhere else."""

import io
import sys
import threading

import pytest

from pyglmm_bridge import progress


class Stream(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.written = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.mark.parametrize(("terminal", "shown"), [(True, "\rFitting: 0 s\r            \r"), (False, "")])
def test_a_long_step_counts_seconds_and_clears_its_line(monkeypatch, terminal, shown):
    monkeypatch.setattr(sys, "stderr", stream := Stream(terminal))
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    with progress.working("Fitting"):
        stream.written.wait(30 if terminal else 0.1)
    assert stream.getvalue() == shown


def test_a_step_inside_another_does_not_write_over_it(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Stream(True))
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    with progress.working("Outer"), progress.working("Inner"):
        stream.written.wait(30)
    assert "Outer" in stream.getvalue() and "Inner" not in stream.getvalue()
