"""A result as plain text."""

import math
import re
from collections.abc import Iterable
from statistics import median

import pandas as pd

from ..manifest import Manifest, units_of_total

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SHOWN = ["group", "year", "n", "positive", "nominal", "index", "lower", "upper", "cv", "relative", "note"]


def printable(text: str) -> str:
    """Text from a user's file, without the characters that would command a terminal."""
    return _CONTROL.sub("\ufffd", text)


def summary_text(index: pd.DataFrame, manifest: Manifest) -> str:
    analysis, counts = manifest.analysis, manifest.records
    lines = [analysis.title] if analysis.title else []
    lines.append(f"{counts.read:,} records read; {counts.used:,} used, {counts.positive:,} of them positive.")
    lines += [f"  {n:,} left out: {reason}" for reason, n in counts.dropped.items()]
    lines.append(f"Model: {analysis.model}")
    for name, part in manifest.parts.items():
        label, reml = "" if name == "main" else f"{name}: ", ", REML" if part.reml else ""
        lines.append(f"  {label}{part.formula}  [{part.family}, {part.engine}{reml}]")
    name, units = "Index", analysis.units or ""
    if analysis.total:
        sizes = ", ".join(f"{size:,.6g}" for size in manifest.index.sizes.values())
        lines.append(f"CPUE{f' ({units})' if units else ''} is multiplied by a size of {sizes}.")
        name, units = "Total", units_of_total(units)
    name += f" ({units})" if units else ""
    lines += ["", f"{name}, with {analysis.level * 100:g}% {analysis.uncertainty} limits:"]
    if len(manifest.index.years) == 1:
        index = index.drop(columns="relative")
    lines.append(table_text(index.rename(columns={"n_positive": "positive"}).filter(_SHOWN)))
    if manifest.variants:
        lines += ["", "Variants:"]
    for name, outcome in manifest.variants.items():
        keys = ", ".join(analysis.variants[name])
        lines.append(f"  {name}: FAILED. {outcome.error}" if outcome.error else f"  {name}: changes {keys}")
    return printable("\n".join(lines))


def table_text(table: pd.DataFrame) -> str:
    """Aligned columns, without those that are blank."""
    columns = []
    for name, values in table.items():
        if any(texts := _texts(name, values)):
            width, align = (
                max(map(len, [name, *texts])),
                str.rjust if values.dtype.kind in "if" else str.ljust,
            )
            columns.append([align(text, width) for text in [name, *texts]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _texts(name: str, values: pd.Series) -> list[str]:
    """Numbers have the decimals that their usual size calls for."""
    if name in ("n", "positive"):
        return ["" if math.isnan(value) else f"{value:,.0f}" for value in values]
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    decimals = 3 if name in ("cv", "relative") else decimals_for(values, digits=4)
    return ["" if math.isnan(v) else f"{v:.{decimals}f}" if abs(v) < 1e10 else f"{v:.2g}" for v in values]


def decimals_for(values: Iterable[float], digits: int = 3) -> int:
    """The decimals that give so many digits to numbers of the usual size."""
    sizes = [abs(value) for value in values if 0 < abs(value) < math.inf]
    return max(digits - 1 - math.floor(math.log10(median(sizes))), 0) if sizes else 0
