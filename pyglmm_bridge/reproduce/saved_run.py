"""What the script needs to know of a run, read from run.json, which may be a stranger's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..formula.smooths import smooths_of
from ..formula.syntax import CONSTANTS, Node, is_syntactic, parse, write
from ..formula.terms import RandomTerm, Terms, expand
from .r_source import as_read, label, number, string, symbol, vector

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
    zeros: Terms | None


@dataclass(frozen=True)
class SavedRun:
    info: dict[str, Any]

    @property
    def analysis(self) -> dict[str, Any]:
        return self.info["analysis"]

    @property
    def index(self) -> dict[str, Any]:
        return self.info["index"]

    @property
    def levels(self) -> dict[str, list[str]]:
        return self.info["records"]["levels"]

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
        return self.analysis["model"] in ("poisson", "negbin", "negbin1", "zip", "zinb")

    @property
    def weights(self) -> str | None:
        return self.analysis.get("weights")

    @property
    def space(self) -> dict[str, Any]:
        """Empty without fields."""
        return self.info.get("space") or {}

    @property
    def has_smooths(self) -> bool:
        return any(smooths_of(part.terms) for part in self.parts.values())

    @property
    def has_first_rules(self) -> bool:
        """Whether release 0.1 wrote the folder. Its script is then written by that release's rules."""
        return one_of(str(self.index.get("rules", 1)), "1", "2") == "1"

    @property
    def average(self) -> str:
        return one_of(self.analysis.get("average", "equal"), "equal", "proportional", "records")

    @property
    def cyclic(self) -> list[str]:
        return [name for name in self.predictors if name in self.index.get("cyclic", ())]

    @property
    def reaches_gamma_optimum(self) -> bool:
        return not self.has_first_rules or bool(self.index.get("gamma_optimum"))

    @property
    def has_unproven_years(self) -> bool:
        return bool(self.index.get("years_unproven"))

    @property
    def models_zeros(self) -> bool:
        """Whether this is a delta model with any zero among its records."""
        counts = self.info["records"]
        return "positive" in self.parts and counts["positive"] != counts["used"]

    @property
    def keeps_modes(self) -> bool:
        return any(map(self.kept, self.parts.values()))

    def kept(self, part: Part) -> list[RandomTerm]:
        groupings = [set(columns) for columns in self.index.get("kept", ())]
        return [term for term in part.terms.random if set(term.group.columns) in groupings]

    @cached_property
    def marked(self) -> dict[str, Terms]:
        """The terms of each part whose levels without zeros, or without positives, enter the cells."""
        by_records = self.average == "records"
        if "model" in self.parts:
            model = self.parts["model"]
            return {"model": model.asked} if by_records and model.separated else {}
        if not (self.models_zeros and (by_records or self.space or self.index.get("certain_levels"))):
            return {}
        if "presence" not in self.parts:
            return {"presence": expand(_as_fitted(parse(self.analysis["presence_formula"]))).fixed_part}
        presence = self.parts["presence"]
        return {"presence": presence.asked} if presence.separated else {}

    def uses_emmeans(self, part: Part) -> bool:
        is_cyclic = set(self.cyclic) & set(part.terms.fixed_part.columns)
        is_plain = part.fitter not in ("gam", "space") and not part.zeros
        return self.average == "equal" and is_plain and not is_cyclic and part.name not in self.marked

    def is_corrected(self, part: Part) -> bool:
        return part.family == "gaussian" and self.analysis["bias_correction"] != "none"

    def factor_terms(self, terms: Terms) -> list[tuple[str, ...]]:
        return [term.columns for term in terms.fixed if set(term.columns) <= set(self.levels)]

    def free_factors(self, terms: Terms) -> list[str]:
        """The fixed factors that a cell averages over."""
        placed = {*self.index_factors, *self.index["at"], *self.space.get("grid_variables", ())}
        return [name for name in terms.fixed_part.columns if name in self.levels and name not in placed]

    @cached_property
    def parts(self) -> dict[str, Part]:
        names = {"main": "model", "presence": "presence", "positive": "positive"}
        return {
            names[name]: Part(
                name=names[name],
                asked=expand(parse(part["formula"])),
                terms=expand(parse(part["fitted_formula"])),
                family=one_of(
                    part["family"],
                    "gaussian",
                    "binomial",
                    "Gamma",
                    "poisson",
                    "nbinom2",
                    "nbinom1",
                    "tweedie",
                ),
                link=one_of(part["link"], "identity", "log", "logit", "probit", "cloglog"),
                fitter=one_of(part["fitter"], "lm", "glm", "lmer", "glmer", "glmmTMB", "gam", "space"),
                reml=bool(part["reml"]),
                separated=bool(part["separated"]),
                aliased=bool(part["diagnostics"]["aliased"]),
                zeros=expand(parse(part["zeros_formula"])) if "zeros_formula" in part else None,
            )
            for name, part in self.info["parts"].items()
        }

    @cached_property
    def predictors(self) -> list[str]:
        sides = [*(part.asked for part in self.parts.values()), *self.marked.values()]
        sides += [part.zeros for part in self.parts.values() if part.zeros]
        used = (name for side in sides for name in side.columns)
        return list(dict.fromkeys([*self.index_factors, *used, *filter(None, [self.weights])]))

    def is_delicate(self, part: Part) -> bool:
        """Whether emmeans must find empty cells beside a covariate, whose scale can mislead it."""
        return part.aliased and any(name not in self.levels for name in part.terms.fixed_part.columns)

    def own(self, wanted: str) -> str:
        """The name of a column that is not the user's: one of model_data.csv's, or one made in R."""
        made = self.info["records"]["columns"]
        return made[wanted] if wanted in made else self._free(wanted)

    @cached_property
    def renamed(self) -> dict[str, str]:
        """A plain name for each column whose own would not do in a formula."""
        found: dict[str, str] = {}
        for name in self.predictors:
            troubles_mgcv = self.has_smooths and not (name.isascii() and is_syntactic(name))
            if not _FORMULA_CAN_HOLD.fullmatch(name) or name in CONSTANTS or troubles_mgcv:
                plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
                found[name] = self._free(f"x_{plain}", *found.values())
        return found

    def symbol(self, column: str) -> str:
        """A column as it is written in a formula, or after $."""
        return symbol(self.renamed.get(column, column))

    def string(self, column: str) -> str:
        return string(self.renamed.get(column, as_read(column)))

    def strings(self, columns: Sequence[str]) -> str:
        return vector([self.string(name) for name in columns]) if columns else "character()"

    def terms(self, terms: Terms) -> list[str]:
        constant = [] if terms.intercept and terms.fixed else ["1" if terms.intercept else "0"]
        nodes = [term.node for term in terms.fixed] + [term.node for term in terms.random]
        return constant + [self.code(node) for node in nodes]

    def code(self, node: Node) -> str:
        return write(node, self.symbol)

    def held(self, column: str) -> str:
        """The value at which the index holds a variable."""
        value = self.index["at"][column]
        if column in self.levels:
            return label(value)
        return number(value) if column in self.analysis["at"] else f"mean(records${self.symbol(column)})"

    def psi(self, part: str) -> str:
        """The factor for a part's bias correction, if it has one."""
        return f" * {part}_psi" if self.is_corrected(self.parts[part]) else ""

    def psi_terms(self, part: Part) -> dict[str, str]:
        """R code for a normal part's residual variance, and for the size of its fixed effects."""
        fit = f"{part.name}_fit"
        if part.fitter == "gam":
            return {"variance": f"{fit}$sig2", "size": f"sum({fit}$edf[seq_along({part.name}_design$beta)])"}
        beta = (
            f"coef({fit})" if part.fitter == "lm" else f"fixef({fit})" + "$cond" * (part.fitter == "glmmTMB")
        )
        return {"variance": f"sigma({fit})^2", "size": f"sum(!is.na({beta}))"}

    def _free(self, wanted: str, *taken: str) -> str:
        while wanted in (*self.predictors, *self.levels, *taken):
            wanted += "_"
        return wanted


def _as_fitted(node: Node) -> Node:
    """A formula as the user wrote it, less its ~ and with factor(x) as x."""
    if (node.kind, node.value) in (("operator", "~"), ("call", "factor")):
        return _as_fitted(node.children[-1])
    return replace(node, children=tuple(map(_as_fitted, node.children)))


def one_of(value: str, *choices: str) -> str:
    if value not in choices:
        raise ValueError(f"{value!r} is none of {', '.join(choices)}")
    return value
