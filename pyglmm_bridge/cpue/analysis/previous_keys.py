"""The key `previous`: last year's output folder, and what to keep from it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, model_validator

from ...errors import AnalysisError, suggest
from ...options import Options, Written
from ...records.recipes import as_list

Kept = Literal["model", "reference", "fleet"]

_EXAMPLE = 'Write previous = "results-2023", or previous = { folder = "results-2023", keep = ["model"] }.'


class PreviousKeys(Options):
    folder: str = Field(description="The output folder of the earlier run.")
    keep: Annotated[list[Kept], Written(Kept | list[Kept])] = Field(
        default_factory=list,
        description="The earlier run's choices that overrule this analysis's. `\"model\"` keeps its "
        'formulas, distribution and class breaks; the coefficients are estimated again. `"reference"` keeps '
        'the levels, weights and covariate values at which its index was read. `"fleet"` keeps its core '
        "vessels.",
    )

    @model_validator(mode="before")
    @classmethod
    def _folder_or_table(cls, given: Any) -> Any:
        keys = {"folder": given} if isinstance(given, str) else given
        if isinstance(keys, Mapping) and (unknown := cls.unknown_key(keys)):
            raise AnalysisError(f"previous has no option {unknown}")
        if not isinstance(keys, Mapping) or not isinstance(keys.get("folder"), str) or not keys["folder"]:
            raise AnalysisError(f"previous must name the output folder of an earlier run. {_EXAMPLE}")
        keep = as_list(keys.get("keep", []))
        for each in keep if isinstance(keep, list) else [keep]:
            if each not in get_args(Kept):
                raise AnalysisError(f"previous cannot keep {each!r}. {suggest(each, get_args(Kept))}")
        return {**keys, "keep": list(dict.fromkeys(keep))}
