"""A result as plain text."""

import math
import re
from typing import Any

import pandas as pd

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a user's file, without the characters that would command a terminal."""
    return _CONTROL.sub("\ufffd", text)


def summary_text(index: pd.DataFrame, info: dict[str, Any]) -> str:
    analysis, counts = info["analysis"], info["records"]
    lines = [analysis["title"]] if analysis["title"] else []
    lines.append(
        f"{counts['read']:,} records read; {counts['used']:,} used, {counts['positive']:,} of them positive."
    )
    lines += [f"  {n:,} left out: {reason}" for reason, n in counts["dropped"].items()]
    lines.append(f"Model: {analysis['model']}")
    for name, part in info["parts"].items():
        label = "" if name == "main" else f"{name}: "
        lines.append(
            f"  {label}{part['formula']}  [{part['family']}, {part['engine']}{', REML' * part['reml']}]"
        )
    units = f" ({analysis['units']})" if analysis["units"] else ""
    lines += ["", f"Index{units}, with {analysis['level'] * 100:g}% {analysis['uncertainty']} limits:"]
    shown = [
        "group",
        "year",
        "n",
        "n_positive",
        "nominal",
        "index",
        "lower",
        "upper",
        "cv",
        "relative",
        "note",
    ]
    table = index[[name for name in shown if name in index]].rename(columns={"n_positive": "positive"})
    lines.append(table_text(table))
    if variants := info.get("variants"):
        lines += ["", "Variants:"]
        for name, outcome in variants.items():
            keys = ", ".join(analysis["variants"][name])
            lines.append(
                f"  {name}: " + (f"FAILED. {outcome['error']}" if outcome["error"] else f"changes {keys}")
            )
    return printable("\n".join(lines))


def table_text(table: pd.DataFrame) -> str:
    """Aligned columns. Each column of numbers has the decimals that its usual size calls for."""
    columns = []
    for name, values in table.items():
        if name in ("n", "positive"):
            texts = ["" if math.isnan(value) else f"{value:,.0f}" for value in values]
        elif values.dtype.kind == "f":
            sizes = values.abs()[values.abs().between(0, math.inf, inclusive="neither")]
            decimals = max(3 - math.floor(math.log10(sizes.median())), 0) if len(sizes) else 0
            decimals = 3 if name in ("cv", "relative") else decimals
            texts = [
                "" if math.isnan(v) else f"{v:.{decimals}f}" if abs(v) < 1e10 else f"{v:.2g}" for v in values
            ]
        else:
            texts = [str(value) for value in values]
        if any(texts):
            width = max(map(len, [name, *texts]))
            columns.append(
                [
                    text.rjust(width) if values.dtype.kind in "if" else text.ljust(width)
                    for text in [name, *texts]
                ]
            )
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
