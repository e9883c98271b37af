"""The far end of drawer.py: the process that is sent tables, and draws the figures that they allow."""

import gc
import pickle
import sys
import warnings
from contextlib import suppress

import pandas as pd

from ..manifest import Manifest
from ..stopping import end_with
from .drawer import Images
from .figures import KINDS, plots
from .figures.canvas import Plot, render
from .view import Run


class _NotYet(BaseException):
    """A table is still to come. It is no Exception, lest a figure take the table for absent and go on."""


class _Report:
    def __init__(self, manifest: Manifest, awaited: set[str]) -> None:
        self._manifest, self._awaited = manifest, awaited
        self._tables: dict[str, pd.DataFrame] = {}
        self._kinds_left = list(KINDS)
        self._plots: dict[str, Plot] = {}

    def give(self, tables: dict[str, pd.DataFrame]) -> None:
        self._tables |= tables

    def drawable(self) -> list[str]:
        for kind in list(self._kinds_left):
            with suppress(_NotYet):
                truth = self._table("truth") if "truth" in self._awaited else None
                self._plots |= plots(Run(self._table, self._manifest, truth), kind)
                self._kinds_left.remove(kind)
        return list(self._plots)

    def draw(self, name: str) -> Images | None:
        """None where there is anything to tell the user, which the first process does by drawing it again."""
        with suppress(Exception, _NotYet), warnings.catch_warnings(record=True) as said:
            images, missing_letters = render(self._plots.pop(name))
            return None if said or missing_letters else images
        return None

    def _table(self, name: str) -> pd.DataFrame:
        if name in self._awaited and name not in self._tables:
            raise _NotYet
        return self._tables.get(name, pd.DataFrame())


def serve(parent: int) -> None:
    """Answer requests until the pipe closes, as it does however the parent ends."""
    end_with(parent)
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    gc.freeze()  # What has been imported stays, so the collector need not look through it again.
    gc.enable()
    while requests.peek(1):  # type: ignore[union-attr]
        match pickle.load(requests):
            case "expect", manifest, awaited:
                report = _Report(manifest, awaited)
            case "give", tables:
                report.give(tables)
            case ("drawable",):
                pickle.dump(report.drawable(), answers)
            case "draw", name:
                pickle.dump(report.draw(name), answers)
                gc.collect()  # A figure refers to itself, so its pixels would outlast several more.
        answers.flush()
