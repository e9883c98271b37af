"""Codes for the names and labels that R might mangle, and the way back to the user's own.

Plain ASCII names and labels cross as they are, so that the R model stays readable. Any other gets
a code that survives every locale, and that can be found again inside a term's name or a message.
"""

import re
from dataclasses import dataclass, field

import pandas as pd

from ..formula.syntax import CONSTANTS, Node, is_syntactic, r_name, write

_CODE = re.compile(r"Q([VL])(\d+)q")
_PLAIN_LABEL = re.compile(r"[A-Za-z0-9_.]+(?:[ -][A-Za-z0-9_.]+)*|-[0-9.]+")


@dataclass
class Encoding:
    """The codes given out so far. One fit, and all that is asked of it later, shares one of these."""

    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)

    def column(self, name: str) -> str:
        """The name that a column has in R. Encoding starting with a dot are kept for our own columns."""
        plain = name.isascii() and is_syntactic(name) and name[0] != "." and name not in CONSTANTS
        if plain and not _CODE.search(name):
            return name
        return self.columns.setdefault(name, f"QV{len(self.columns)}q")

    def label(self, label: str) -> str:
        """The label that a level has in R."""
        if _PLAIN_LABEL.fullmatch(label) and label not in ("NA", "NaN") and not _CODE.search(label):
            return label
        return self.labels.setdefault(label, f"QL{len(self.labels)}q")

    def frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A frame of numbers and text-labelled categoricals, as R is to see it."""
        columns = {}
        for name, values in frame.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                own = values.cat.categories.tolist()
                if (labels := list(map(self.label, own))) != own:
                    values = values.cat.rename_categories(labels)
            columns[self.column(name)] = values.array
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)

    def code(self, tree: Node) -> str:
        """A formula, or a piece of one, as R is to see it."""
        for text in sorted(node.value for node in tree.walk() if node.kind == "text"):
            self.label(text)  # so that the outcomes of an ifelse() sort in R as their codes do
        return write(tree, self.column, self.label)

    def restore(self, text: str, backticks: bool = False) -> str:
        """Put the user's names back into something that R wrote. Term names want `backticks`."""

        def original(match: re.Match[str]) -> str:
            known = list(self.columns if match[1] == "V" else self.labels)
            if int(match[2]) >= len(known):
                return match[0]
            name = known[int(match[2])]
            return r_name(name) if backticks and match[1] == "V" else name

        return _CODE.sub(original, text)

    def terms(self, texts: list[str]) -> list[str]:
        """R's term names, as R would have written them for the user's own data."""
        return [self.restore(text, backticks=True) for text in texts]
