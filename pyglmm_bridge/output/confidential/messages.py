"""Warnings and other messages, without names and without the values of single records."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from .names import MASK, Secrets

_NAMES_A_ROW = re.compile(r"\brow \S|\brows [\d(\[]")
_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)")
# A count of records, or a share, tells nothing of any one of them.
_NUMBER = re.compile(
    r"(?P<kept>-?\d[\d,.]*%|\d[\d,]* of the [\d,]+ (?:records|rows)|\d[\d,]* (?:of the )?(?:records|rows)"
    r"|\[\w+ \d+, withheld\])|(?<![^\W_])-?\d(?:[\w,.+/-]*\w)?"
)


@dataclass(frozen=True)
class PublicMessages:
    secrets: Secrets
    replaced: Mapping[str, str]
    years: Collection[str]

    def quoting(self, text: str) -> str:
        """With a stand-in for each withheld file or condition that it quotes."""
        for secret in sorted(self.replaced, key=len, reverse=True):
            if secret in text:
                text = re.sub(rf"(?<![\w.]){re.escape(secret)}(?!\w|\.\w)", self.replaced[secret], text)
        return text

    def of(self, text: str) -> str:
        """For a message that was written once the vessels had codes."""
        sentences = re.split(r"(?<=\.) (?=[A-Z])", self.quoting(text))
        return " ".join(
            self._without_values(each) if _NAMES_A_ROW.search(each) else each for each in sentences
        )

    def of_early(self, text: str) -> str:
        """For one from the preparation, which knew the names."""
        text, secrets = self.quoting(text), self.secrets
        if not (secrets.naming.within(text) and secrets.every.within(text)):
            return self.of(secrets.telling.masked(text))
        # If only the numbers that are vessels went, the gaps would say which numbers are vessels.
        return self._without_values(secrets.every.masked(text), keep_years=False)

    def _without_values(self, text: str, keep_years: bool = True) -> str:
        def masked(number: re.Match[str]) -> str:
            return number[0] if number["kept"] or (keep_years and number[0] in self.years) else MASK

        text = _NUMBER.sub(masked, _QUOTED.sub(MASK, self.secrets.telling.masked(text)))
        return re.sub(rf"{re.escape(MASK)}(?:(?:, | = | / | ){re.escape(MASK)})+", MASK, text)
