"""Between the names of levels and their codes, by the table `codes`. An open run has none."""

from collections.abc import Mapping

import pandas as pd


def with_names(frame: pd.DataFrame, codes: pd.DataFrame | None) -> pd.DataFrame:
    return _relabelled(frame, _keys(codes, "code", "name"))


def with_codes(frame: pd.DataFrame, codes: pd.DataFrame | None) -> pd.DataFrame:
    return _relabelled(frame, _keys(codes, "name", "code"))


def named_levels(at: Mapping[str, str | float], codes: pd.DataFrame | None) -> dict[str, str | float]:
    """A level or value for each of some variables, with a name in place of any code."""
    names = _keys(codes, "code", "name")
    return {column: names.get(column, {}).get(str(value), value) for column, value in at.items()}


def names_of(column: str, codes: pd.DataFrame | None) -> dict[str, str]:
    return _keys(codes, "code", "name").get(column, {})


def _keys(codes: pd.DataFrame | None, old: str, new: str) -> dict[str, dict[str, str]]:
    by_column = () if codes is None else codes.groupby("column")
    return {column: dict(zip(rows[old], rows[new], strict=True)) for column, rows in by_column}


def _relabelled(frame: pd.DataFrame, keys: dict[str, dict[str, str]]) -> pd.DataFrame:
    return frame.assign(
        **{name: frame[name].cat.rename_categories(key) for name, key in keys.items() if name in frame}
    )
