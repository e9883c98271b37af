"""What the script needs to know of a run, read from run.json, which may be a stranger's."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...models.syntax import CONSTANTS, parse
from ...models.terms import Terms, expand
from .r_source import as_read, string, symbol

# lme4 and emmeans turn names into text and back, which only names like these survive.
_FORMULA_CAN_HOLD = re.compile(r"[^\W\d_][\w .()/%#-]*")


@dataclass(frozen=True)
class Part:
    """`name` starts the part's R variables. `asked` are the terms as chosen, and `terms` as fitted."""

    name: str
    asked: Terms
    terms: Terms
    family: str
    link: str
    fitter: str
    reml: bool
    separated: bool
    aliased: bool


@dataclass(frozen=True)
class Run:
    record: dict[str, Any]

    @property
    def analysis(self) -> dict[str, Any]:
        return self.record["analysis"]

    @property
    def index(self) -> dict[str, Any]:
        return self.record["index"]

    @property
    def levels(self) -> dict[str, list[str]]:
        return self.record["records"]["levels"]

    @property
    def year(self) -> str:
        return self.analysis["year"]

    @property
    def area(self) -> str | None:
        return self.analysis["area"]

    @property
    def index_factors(self) -> list[str]:
        return [self.year] if self.area is None else [self.year, self.area]

    @property
    def is_analytic(self) -> bool:
        return self.analysis["uncertainty"] == "analytic"

    @property
    def models_catch(self) -> bool:
        return self.analysis["model"] in ("poisson", "negbin")

    @cached_property
    def parts(self) -> dict[str, Part]:
        names = {"main": "model", "presence": "presence", "positive": "positive"}
        return {
            names[name]: Part(
                name=names[name],
                asked=expand(parse(part["formula"])),
                terms=expand(parse(part["fitted_formula"])),
                family=one_of(
                    part["family"], "gaussian", "binomial", "Gamma", "poisson", "nbinom2", "tweedie"
                ),
                link=one_of(part["link"], "identity", "log", "logit", "probit", "cloglog"),
                fitter=one_of(part["fitter"], "lm", "glm", "lmer", "glmer", "glmmTMB"),
                reml=bool(part["reml"]),
                separated=bool(part["separated"]),
                aliased=bool(part["diagnostics"]["aliased"]),
            )
            for name, part in self.record["parts"].items()
        }

    @cached_property
    def predictors(self) -> list[str]:
        used = (name for part in self.parts.values() for name in part.asked.columns)
        return list(dict.fromkeys([*self.index_factors, *used]))

    def is_delicate(self, part: Part) -> bool:
        """Whether emmeans must find empty cells beside a covariate, whose scale can mislead it."""
        return part.aliased and any(name not in self.levels for name in part.terms.fixed_part.columns)

    def own(self, wanted: str) -> str:
        """The name of a column that is not the user's: one of model_data.csv's, or one made in R."""
        made = self.record["records"]["columns"]
        return made[wanted] if wanted in made else self._free(wanted)

    @cached_property
    def renamed(self) -> dict[str, str]:
        """A plain name for each column whose own would not do in a formula."""
        found: dict[str, str] = {}
        for name in self.predictors:
            if not _FORMULA_CAN_HOLD.fullmatch(name) or name in CONSTANTS:
                plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
                found[name] = self._free(f"x_{plain}", *found.values())
        return found

    def symbol(self, column: str) -> str:
        """A column as it is written in a formula, or after $."""
        return symbol(self.renamed.get(column, column))

    def string(self, column: str) -> str:
        return string(self.renamed.get(column, as_read(column)))

    def _free(self, wanted: str, *taken: str) -> str:
        while wanted in (*self.predictors, *self.levels, *taken):
            wanted += "_"
        return wanted


def one_of(value: str, *choices: str) -> str:
    if value not in choices:
        raise ValueError(f"{value!r} is none of {', '.join(choices)}")
    return value
