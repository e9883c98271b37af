"""The account of which rows are left out, and why."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import listing
from ...notices import public
from ..columns import Columns
from ..read.layout import EMPTY_ROW, TOTAL_ROW


class Ledger:
    """Why each row is left out: the first reason that applies."""

    def __init__(self, columns: Columns, ids: pa.Array | None = None) -> None:
        stack = columns.stack
        self.columns, self.stack, self.ids = columns, stack, ids
        self.reasons: list[str] = []
        self.taken_by_rules: list[tuple[tuple[str, ...], np.ndarray]] = []
        """For each of the user's rules, the columns that it reads and the rows that it left out."""
        self.codes = np.full(len(stack.live), -1, dtype=np.int16)
        for table, start in zip(stack.tables, stack.starts, strict=False):
            for reason, positions in table.set_aside.items():
                if reason != EMPTY_ROW:
                    self._enter(positions + start, reason)

    def drop(self, mask: np.ndarray, reason: str, *, asked: bool = False) -> None:
        """A rule that the user `asked` for is a step of the account even if it leaves nothing out."""
        self._enter(np.flatnonzero(mask & self.stack.live), reason, asked)

    def _enter(self, positions: np.ndarray, reason: str, asked: bool = False) -> None:
        if positions.size or asked:
            self.codes[positions] = len(self.reasons)
            self.reasons.append(reason)
            self.stack.live[positions] = False

    def drop_missing(
        self,
        missing: np.ndarray,
        name: str,
        role: str | None = None,
        faults: dict[str, np.ndarray] | None = None,
    ) -> None:
        """Leave out the records that lack a column. With a `role`, such as "effort", the reason names that.

        `faults` stand in for `Columns.faults`, for a column that must not be made yet.
        """
        for fault, rows in (self.columns.faults(name) if faults is None else faults).items():
            self.drop(missing & rows, f"missing {role or name} ({fault})")
        roots = self.columns.roots(name)
        sources = "" if role or roots == [name] else f" (from {', '.join(roots)})"
        self.drop(missing, f"missing {role or name}{sources}")

    def drop_by_rule(self, mask: np.ndarray, reason: str, key: str) -> None:
        """For a rule such as `core_vessels`, whose effect is hard to foresee: warn if it empties a year."""
        stack = self.stack
        before = stack.live.copy()
        self.drop(mask, reason, asked=True)
        if stack.time is not None and stack.live.any():
            times = self.columns.factor(stack.time)
            gone = np.setdiff1d(times.codes[before & (times.codes >= 0)], times.codes[stack.live])
            if gone.size:
                stack.note(
                    "year-filtered-out",
                    "`{key}` leaves no record in {name} {years}, so the index has no value there. "
                    "Loosen it, or accept the gap.",
                    **public(key=key, name=stack.time, years=listing(times.categories[gone])),
                )

    def origin(self, mask: np.ndarray) -> pd.DataFrame:
        tables, positions = self.stack.tables, np.flatnonzero(mask)
        if len(tables) == 1:
            found = {"row": tables[0].rows.to_numpy()[positions]}
        else:
            found = {
                "file": pd.Index([table.source for table in tables])[self.stack.table_numbers[positions]],
                "row": np.concatenate([table.rows for table in tables])[positions],
            }
        if self.ids is not None:
            found["record_id"] = self.ids.take(positions).to_pandas()
        return pd.DataFrame(found, copy=False)

    def dropped(self) -> pd.DataFrame:
        mask = self.codes >= 0
        return self.origin(mask).assign(reason=pd.Index(self.reasons, dtype=str)[self.codes[mask]])

    def steps(self, catch: np.ndarray | None) -> pd.DataFrame:
        """How many records each reason left out in turn, and the share of the catch that then remained."""
        out, count = self.codes >= 0, len(self.reasons)
        caught = np.zeros(len(out)) if catch is None else catch
        caught = np.where(self.stack.records & (caught > 0) & (caught < np.inf), caught, 0)
        steps = pd.DataFrame(
            {
                "step": ["read", *self.reasons],
                "left_out": [0, *np.bincount(self.codes[out], minlength=count)],
                "lost": [0.0, *np.bincount(self.codes[out], caught[out], minlength=count)],
            }
        )
        steps.loc[steps["step"] == TOTAL_ROW, "lost"] = 0.0
        # The same reason twice running, as from two files, is one step.
        turn = (steps["step"] != steps["step"].shift()).cumsum()
        steps = steps.groupby([turn.to_numpy(), "step"]).sum().reset_index("step").reset_index(drop=True)
        steps["records"] = (out | self.stack.live).sum() - steps["left_out"].cumsum()
        lost = steps.pop("lost").cumsum()
        left = caught[self.stack.live].sum() + (lost.iloc[-1] - lost)
        return steps.assign(catch_share=left / (left.iloc[0] or np.nan))
