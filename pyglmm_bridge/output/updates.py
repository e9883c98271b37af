"""The bridge from last year's index to this year's: its steps, and how one is measured against another."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..errors import listing
from ..manifest import UpdateChoices

PUBLISHED, SOFTWARE, REVISED = "published", "software", "revised records"
NEW_YEARS, SETTINGS = "new years", "settings"
UPDATE_TABLES = ("bridge", "bridge_summary", "bridge_causes", "revisions", "differences")

# The values of `cause` in the table bridge_causes, in words.
CAUSES = {
    "levels": "the levels of {variable} that the index averages over have changed",
    "shares": "the levels of {variable} have other shares of the records",
    "mean": "the mean of {variable}, at which the index is read, has moved",
    "records": "the index is a mean over the records, whose mix has changed",
    "random": "the index is that of an average {variable}, and the average now has new levels in it",
    "effects": "the effects of {variable} were estimated afresh",
    "rest": "all else, such as revised catches and the other estimates",
}


def ratios(bridge: pd.DataFrame, before: str, after: str) -> pd.DataFrame:
    """`[group,] year, ratio` of one step's index to another's, wherever both are positive."""
    keys = [key for key in ("group", "year") if key in bridge]
    first, second = (bridge[(bridge.step == step) & (bridge["index"] > 0)] for step in (before, after))
    both = first.merge(second, on=keys)
    return both[keys].assign(ratio=both.index_y / both.index_x)


def compare_steps(bridge: pd.DataFrame, before: str, after: str) -> pd.DataFrame:
    """For each group that both have, the change of level, and the largest change of shape that is left.

    The level's is the geometric mean of the yearly ratios. The shape's is a year's ratio over that, less 1.
    """
    found, rows = ratios(bridge, before, after), []
    for group, own in found.groupby(found.get("group", np.zeros(len(found))), sort=False):
        logs = np.log(own.ratio.to_numpy())
        shape = logs - logs.mean()
        largest = np.abs(shape).argmax()
        rows.append((group, after, np.exp(logs.mean()), np.expm1(shape[largest]), own.year.iloc[largest]))
    table = pd.DataFrame(rows, columns=["group", "step", "level_ratio", "largest_change", "in_year"])
    table = table.astype({"level_ratio": float, "largest_change": float})
    return table if "group" in bridge else table.drop(columns="group")


def summarise(bridge: pd.DataFrame) -> pd.DataFrame:
    """Each step against the one before."""
    steps = list(bridge.step.unique())
    tables = [compare_steps(bridge, before, after) for before, after in pairwise(steps)]
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def settings_in_words(update: UpdateChoices) -> str:
    """What the last step changed, such as "the key formula"."""
    keys, chosen = update.changed_keys, update.chosen_again
    said = [f"the key{'s' if len(keys) > 1 else ''} {listing(keys)}"] if keys else []
    said += [f"what was chosen again from this year's records ({listing(chosen)})"] if chosen else []
    return ", and ".join(said) or "the contents of a file that a key names"


def largest_step(bridge: pd.DataFrame, year: object = None) -> str:
    """The step that did most of one group's change: of its level, or else of its shape in this year."""

    def moved(before: str, after: str) -> float:
        logs = np.log(ratios(bridge, before, after).set_index("year").ratio)
        return float(logs.mean() if year is None else logs.get(year, np.nan) - logs.mean())

    parts = pd.Series({after: moved(before, after) for before, after in pairwise(bridge.step.unique())})
    return str((parts * np.sign(moved(PUBLISHED, SETTINGS))).fillna(0).idxmax())


def signed_percent(ratio: float) -> str:
    """Such as "+18%" for 1.18, with a decimal for a small change."""
    return f"{ratio - 1:+z.{1 if abs(ratio - 1) < 0.0995 else 0}%}"
