"""The warnings of one analysis: each is kept, and raised as a Python warning when it arises."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..notices import warn


@dataclass(frozen=True)
class Log:
    texts: list[str] = field(default_factory=list)

    def add(self, texts: Iterable[str | None]) -> None:
        for text in texts:
            if text and text not in self.texts:
                self.texts.append(text)
                warn(text)
