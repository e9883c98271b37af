"""Whether a name that is not known is another spelling of one that is; and how TOML spells a value.

Likeness is not enough: include is like exclude, and year like gear. So names are compared word by word,
and may differ only as a slip of the fingers, a shortening or a unit would make them differ.
"""

import json
import re
import unicodedata
from collections.abc import Iterable
from itertools import permutations

# Words that are a slip apart, or that begin one another, but do not mean the same.
_CONTRASTS = (
    "min max mid",
    "east west",
    "north south",
    "upper lower",
    "inner outer",
    "intra inter",
    "start end",
    "first last",
    "mean median",
    "mode model",
    "date data",
    "june july",
    "count country county",
    "long longline",
    "site size side",
    "line link",
    "male mile",
    "tow town",
    "day days",
)
_PAIRS = [pair for group in _CONTRASTS for pair in permutations(group.split(), 2)]
# Words that can be left off a name without changing what it stands for.
_LABELS = {"kg", "t", "g", "lb", "lbs", "m", "km", "fm", "ha", "dd", "name", "id", "code", "fished"}
_NUMERAL = re.compile(r"[ivx]+")


def as_toml(value: object) -> str:
    """A value as an analysis file would give it, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)


def split_words(name: str) -> list[str]:
    """A name's words, numbers and signs, in lower case and without accents: "Año2" is ano and 2."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold()
    return re.findall(r"[^\W\d_]+|(?:(?<!\w)-)?\d+(?:\.\d+)?|[<>≤≥+%]", spaced)


def other_spellings(name: str, choices: Iterable[str]) -> list[str]:
    """The choices that `name` may be a spelling of, and of those only the nearest."""
    typed = split_words(name)
    slips = {choice: _slips(typed, split_words(choice)) for choice in choices}
    fewest = min((count for count in slips.values() if count is not None), default=None)
    return [] if fewest is None else [choice for choice, count in slips.items() if count == fewest]


def _slips(typed: list[str], known: list[str]) -> int | None:
    """How far apart two spellings of a name are, or None if these are two names."""
    if not typed or not known:
        return None
    joined = "".join(typed), "".join(known)
    if joined[0] == joined[1]:
        return 0
    if sorted(typed) == sorted(known) and "per" not in typed and all(map(str.isalpha, typed)):
        return 1
    if len(typed) == len(known):
        counts = [_word_slips(*pair) for pair in zip(typed, known, strict=True)]
        return None if None in counts else sum(filter(None, counts))
    short, long = sorted((typed, known), key=len)
    if len(short) == len(bare := [word for word in long if word not in _LABELS or word in short]):
        count = _slips(typed, bare) if long is known else _slips(bare, known)
        return None if count is None else count + 1
    run_together = min(map(len, joined)) > 7 and abs(len(joined[0]) - len(joined[1])) < 2
    return 2 if run_together and min(map(len, long)) > 2 and _word_slips(*joined) == 1 else None


def _word_slips(typed: str, known: str) -> int | None:
    if typed.lstrip("0") == known.lstrip("0"):
        return 0
    if _contrast(typed, known):
        return None
    if typed[0] != known[0]:  # negations, and many pairs of real words, differ at the front
        return 1 if len(typed) > 3 and typed[1::-1] + typed[2:] == known else None
    if _as_it_sounds(typed) == _as_it_sounds(known):
        return 1
    lengths = len(typed), len(known)
    if min(lengths) > 2 and max(lengths) > 3 and abs(lengths[0] - lengths[1]) < 3:
        edits = _edits(typed, known)
        if edits <= (2 if min(lengths) > 7 else 1):
            return edits
    shortened = known.startswith(typed) and (len(typed) > 3 or typed in ("lat", "lon"))
    no_vowels = len(typed) > 1 and typed == re.sub("[aeiou]|gh", "", known)
    return 2 if shortened or no_vowels or typed in (known + "ion", known + "ing") else None


def _contrast(typed: str, known: str) -> bool:
    if not (typed.isalpha() and known.isalpha()):  # 2012 is no spelling of 2013
        return True
    if _NUMERAL.fullmatch(typed) and _NUMERAL.fullmatch(known):
        return True
    return any(
        (typed, known) == (one, other)
        or (one in typed and other in known and one not in known and other not in typed)
        for one, other in _PAIRS
    )


def _as_it_sounds(word: str) -> str:
    return re.sub(r"(.)\1", r"\1", word).replace("ight", "ite").replace("ph", "f")


def _edits(one: str, other: str) -> int:
    """How many letters must be added, dropped, changed or swapped with a neighbour."""
    rows = [list(range(len(other) + 1))]
    for i, letter in enumerate(one, start=1):
        row = [i]
        for j, wanted in enumerate(other, start=1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != wanted)))
            if i > 1 and j > 1 and (letter, one[i - 2]) == (other[j - 2], wanted):
                row[j] = min(row[j], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
