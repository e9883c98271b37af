"""The account of which rows are left out, and why."""

import numpy as np
import pandas as pd

from ..columns import Stack
from ..read.layout import EMPTY_ROW


class Ledger:
    """Why each row is left out: the first reason that applies."""

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self.reasons: list[str] = []
        self.codes = np.full(len(stack.live), -1, dtype=np.int16)
        for table, start in zip(stack.tables, stack.starts, strict=False):
            for reason, positions in table.set_aside.items():
                if reason != EMPTY_ROW:
                    self._enter(positions + start, reason)

    def drop(self, mask: np.ndarray, reason: str) -> None:
        self._enter(np.flatnonzero(mask & self.stack.live), reason)

    def _enter(self, positions: np.ndarray, reason: str) -> None:
        if positions.size:
            self.codes[positions] = len(self.reasons)
            self.reasons.append(reason)
            self.stack.live[positions] = False

    def origin(self, mask: np.ndarray) -> pd.DataFrame:
        tables, positions = self.stack.tables, np.flatnonzero(mask)
        if len(tables) == 1:
            return pd.DataFrame({"row": tables[0].rows.to_numpy()[positions]}, copy=False)
        which = np.searchsorted(self.stack.starts, positions, side="right") - 1
        return pd.DataFrame(
            {
                "file": pd.Index([table.source for table in tables])[which],
                "row": np.concatenate([table.rows for table in tables])[positions],
            }
        )

    def dropped(self) -> pd.DataFrame:
        mask = self.codes >= 0
        return self.origin(mask).assign(reason=pd.Index(self.reasons, dtype=str)[self.codes[mask]])
