"""A manifest as the script sees it: parsed formulas, the steps that it needs, and its names in R.

The manifest may be a stranger's. Its text reaches a slot only through the functions of r_source.py.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..compat import first_rules
from ..formula.smooths import smooths_of
from ..formula.syntax import CONSTANTS, Node, is_syntactic, parse, write
from ..formula.terms import RandomTerm, Terms, expand
from ..manifest import Manifest, PartFit
from .r_source import (
    Slots,
    as_read,
    call,
    fill,
    label,
    lines,
    number,
    one_of,
    read_snippets,
    string,
    symbol,
    vector,
)

# lme4 and emmeans turn names into text and back, which only names like these survive.
_FORMULA_CAN_HOLD = re.compile(r"[^\W\d_][\w .()/%#-]*")
_OUR_FITTERS = ("laplace", "space", "joint")
# Those of R's functions for which our engine may stand in, and whose search can end at a lesser optimum.
_SEARCHING = ("lmer", "glmmTMB", "gam")


def unknown_families(manifest: Manifest) -> list[str]:
    """Those that have no file in templates/families/."""
    names = dict.fromkeys(part.family for part in manifest.parts.values())
    for name in (name for name in names if not re.fullmatch(r"[\w.-]+", name, re.ASCII)):
        raise ValueError(f"{name!r} is not the name of a family")
    return [name for name in names if f"{name}.distribution" not in read_snippets()]


@dataclass(frozen=True)
class Part:
    """`name` starts the part's R variables, and `saved_name` is its name in the tables.

    `asked` are the terms as chosen, and `terms` as fitted. `response` is what its family describes.
    """

    name: str
    saved_name: str
    saved: PartFit
    asked: Terms
    terms: Terms
    zeros: Terms | None
    response: str
    link: str
    fitter: str

    @classmethod
    def of(cls, name: str, saved: PartFit) -> "Part":
        return cls(
            name="model" if one_of(name, "main", "presence", "positive") == "main" else name,
            saved_name=name,
            saved=saved,
            asked=expand(parse(saved.formula)),
            terms=expand(parse(saved.fitted_formula)),
            zeros=None if saved.zeros_formula is None else expand(parse(saved.zeros_formula)),
            response=one_of(
                read_snippets()[f"{saved.family}.response"], "catch", "cpue", "logarithm", "presence"
            ),
            link=one_of(saved.link, "identity", "log", "logit", "probit", "cloglog"),
            fitter=one_of(saved.fitter, "lm", "glm", "lmer", "glmer", "glmmTMB", "gam", *_OUR_FITTERS),
        )

    @property
    def sides(self) -> dict[str, Terms]:
        """The terms of each linear predictor, by the name that starts its R variables."""
        return {self.name: self.terms} | ({"zeros": self.zeros} if self.zeros else {})

    @property
    def is_laplace(self) -> bool:
        """Whether no R package has the model, so that the script writes out its likelihood."""
        return self.fitter in _OUR_FITTERS


class Run:
    def __init__(
        self, manifest: Manifest, plain_names: bool = False, at_estimates: Collection[str] = ()
    ) -> None:
        """`plain_names` is for a package that, like mgcv, cannot take a name in backticks.

        The parts `at_estimates` are not fitted again, though R has a function for them.
        """
        self.manifest, self.analysis, self.index = manifest, manifest.analysis, manifest.index
        self.levels, self.space = manifest.records.levels, manifest.space
        self.grid = manifest.space or manifest.grid
        self.parts = {
            part.name: replace(part, fitter="laplace") if part.saved_name in at_estimates else part
            for part in map(Part.of, manifest.parts, manifest.parts.values())
        }
        searched = [part for part in self.parts.values() if part.saved.fitter in _SEARCHING]
        self.searched = [] if first_rules.applies(self.index) else searched
        self.sides = [side for part in self.parts.values() for side in part.sides.values()]
        self.index_factors = [name for name in (self.analysis.year, self.analysis.area) if name is not None]
        self.key_columns = ["year"] if self.index.groups[0].name is None else ["group", "year"]
        self.average = one_of(self.analysis.average, "equal", "proportional", "records")
        self.as_grid = bool(self.grid or (self.index.habitat and self.average != "records"))
        """Whether the cells are means over a grid, or over a habitat that serves as one."""
        self.is_robust = self.analysis.uncertainty == "robust"
        self.is_analytic = self.is_robust or self.analysis.uncertainty == "analytic"
        """Whether the errors come from a formula, which the script repeats, and not from replicates."""
        self.has_smooths = any(map(smooths_of, self.sides))
        self._needs_plain_names = plain_names or self.has_smooths
        self.has_laplace = any(part.is_laplace for part in self.parts.values())
        self.is_joint = any(part.fitter == "joint" for part in self.parts.values())
        self.has_poisson_link = self.analysis.presence_link == "poisson"
        # The names that start each fit's variables in R. A stratified mean's stand in for a model's.
        self.fits = ["joint"] if self.is_joint else list(self.parts) or ["model"]
        self.models_zeros = "positive" in self.parts and manifest.records.positive != manifest.records.used
        self._snippets = read_snippets() | first_rules.snippets(self.index)

    def snippet(self, key: str, part: Part | None = None, /, **slots: str | bool) -> str:
        """A snippet of templates/, with these slots, the part's and the run's."""
        return fill(key, self._snippets, {**self._slots, **(self._slots_of(part) if part else {}), **slots})

    @cached_property
    def _slots(self) -> Slots:
        parts, presence, power = self.parts.values(), self.parts.get("presence"), self.analysis.tweedie_power
        own = ("cpue", "catch", "effort", "weight", "cluster", "x_km", "y_km")
        return {
            **{name: self.symbol(self.own(name)) for name in own},
            "year": self.symbol(self.analysis.year),
            "has_area": self.analysis.area is not None,
            "has_constant": bool(self.analysis.constant),
            "weighted": bool(self.analysis.weights),
            "analytic": self.is_analytic,
            "robust": self.is_robust,
            "estimated_variances": self.index.estimated_variances,
            "by_records": self.average == "records",
            "proportional": self.average == "proportional",
            "population": "reference" if self.index.reference_columns else "records",
            "cyclic": self.strings(self.cyclic) if self.cyclic else "",
            "has_yearly": bool(self.yearly),
            "unproven": self.index.years_unproven,
            "power": number(power) if power else "",
            "space": self.space is not None,
            "has_grid": self.as_grid,
            "habitat": self.strings(self.index.habitat) if self.index.habitat else "",
            "area": self.symbol(self.analysis.area) if self.analysis.area else "",
            "smooths": self.has_smooths,
            "delta": "positive" in self.parts,
            "models_zeros": self.models_zeros,
            "marked": next(iter(self.marked), ""),
            "presence_fitted": presence is not None,
            "joint": self.is_joint,
            # Under the Poisson link, presence enters the index as a number of groups.
            "presence_link": string("log" if self.has_poisson_link else presence.link)
            if presence and presence.response == "presence"
            else "",
            "log1p": presence is not None and presence.response == "logarithm",
            "presence_psi": self._slots_of(presence)["psi"] if presence else "",
            "any_laplace": self.has_laplace,
            "any_emmeans": any(map(self.uses_emmeans, parts)),
            "any_zeros": any(part.zeros for part in parts),
            "any_kept": any(map(self.keeps, parts)),
            "any_effects": any(map(self.needs_effects, parts)),
        }

    def _slots_of(self, part: Part) -> Slots:
        fit = f"{part.name}_fit"
        variance, records = f"sigma({fit})^2", f"nobs({fit})"
        if part.is_laplace:
            variance, records, size = f"exp(2 * {fit}$theta)[[1]]", f"nrow({fit}$eta)", f"edf_of({fit})"
        elif part.fitter == "gam":
            variance, size = f"{fit}$sig2", f"sum({fit}$edf[seq_along({part.name}_design$beta)])"
        else:
            size = f"sum(!is.na({self.coefficients(part)}))"
        return {
            "part": part.name,
            "family": part.saved.family,
            "link": string(part.link),
            "fitter": part.fitter,
            "data": self.data(part),
            "y": self.symbol(self.response(part)),
            "zeros": part.zeros is not None,
            "kept": self.keeps(part),
            "effects": self.needs_effects(part),
            "is_marked": part.name in self.marked,
            "is_stand_in": part.is_laplace and part.saved.fitter in ("lmer", "gam"),
            "psi": f" * {part.name}_psi" if self.correction(part) else "",
            "lo": self.correction(part) == "lo",
            "variance": variance,
            "residual_df": f"{records} - {size}",
        }

    # The steps that the run needs.

    @cached_property
    def marked(self) -> dict[str, Terms]:
        """The terms of the part whose levels without zeros, or without positives, enter the cells."""
        by_records = self.average == "records"
        if model := self.parts.get("model"):
            return {"model": model.asked} if by_records and model.saved.separated else {}
        if not (self.models_zeros and (by_records or self.as_grid or self.index.certain_levels)):
            return {}
        if presence := self.parts.get("presence"):
            return {"presence": presence.asked} if presence.saved.separated else {}
        return {"presence": expand(_as_fitted(parse(self.analysis.presence_formula or ""))).fixed_part}

    @cached_property
    def predictors(self) -> list[str]:
        sides = [*(part.asked for part in self.parts.values()), *self.marked.values(), *self.sides]
        used = (name for side in sides for name in side.columns)
        varying = self.analysis.space.varying if self.analysis.space else ()
        others = [*varying, *filter(None, [self.analysis.weights]), *self.clustered_by]
        return list(dict.fromkeys([*self.index_factors, *used, *others]))

    @property
    def clustered_by(self) -> list[str]:
        return (self.analysis.resample_by or []) if self.is_robust or self.analysis.is_stratified else []

    @property
    def cyclic(self) -> list[str]:
        return [name for name in self.predictors if name in self.index.cyclic]

    @property
    def yearly(self) -> dict[str, dict[str, float]]:
        return {name: values for name, values in self.index.yearly.items() if name in self.predictors}

    def is_kept(self, term: RandomTerm) -> bool:
        return set(term.group.columns) in map(set, self.index.kept)

    def keeps(self, part: Part) -> bool:
        return any(self.is_kept(term) for side in part.sides.values() for term in side.random)

    def needs_effects(self, part: Part) -> bool:
        """Whether the script builds the joint covariance of the part's coefficients and random effects."""
        return self.is_robust or any(map(self.keeps, self.parts.values() if self.is_joint else [part]))

    def uses_emmeans(self, part: Part) -> bool:
        moves = {*self.cyclic, *self.yearly} & set(part.terms.fixed_part.columns)
        is_plain = (
            part.fitter != "gam"
            and not part.is_laplace
            and not part.zeros
            and not (self.as_grid or self.is_robust)
        )
        is_equal = self.average == "equal" and not self.index.reference_columns
        return is_equal and is_plain and not moves and part.name not in self.marked

    def is_delicate(self, part: Part) -> bool:
        """Whether emmeans must find empty cells beside a covariate, whose scale can mislead it."""
        has_covariate = any(name not in self.levels for name in part.terms.fixed_part.columns)
        return has_covariate and bool(part.saved.diagnostics.aliased)

    def correction(self, part: Part) -> str:
        """The bias correction of a normal part. Empty if there is none."""
        method = one_of(self.analysis.bias_correction, "none", "lognormal", "lo")
        return method if part.response == "logarithm" and method != "none" else ""

    def factor_terms(self, terms: Terms) -> list[tuple[str, ...]]:
        return [term.columns for term in terms.fixed if set(term.columns) <= set(self.levels)]

    def factors(self, terms: Terms) -> list[str]:
        return [name for name in terms.fixed_part.columns if name in self.levels]

    @property
    def on_grid(self) -> list[str]:
        """The variables that take their values from the grid, or from a habitat that serves as one."""
        return self.grid.grid_variables if self.grid else self.index.habitat if self.as_grid else []

    def free_factors(self, terms: Terms) -> list[str]:
        """The fixed factors that a cell averages over."""
        placed = {*self.index_factors, *self.index.at, *self.on_grid}
        return [name for name in self.factors(terms) if name not in placed]

    # Names and values in R.

    def data(self, part: Part) -> str:
        """The part's data frame."""
        has_own = part.name == "positive" or part.saved.separated or self.index.set_aside
        return f"{part.name}_data" if has_own else "records"

    def response(self, part: Part) -> str:
        logarithm = "log_present" if part.name == "presence" else "log_cpue"
        return self.own({"presence": "present", "logarithm": logarithm}.get(part.response, part.response))

    def coefficients(self, part: Part, component: str = "cond") -> str:
        if part.fitter in ("lm", "glm", "gam"):
            return f"coef({part.name}_fit)"
        return (
            f"fixef({part.name}_fit)${component}" if part.fitter == "glmmTMB" else f"fixef({part.name}_fit)"
        )

    def own(self, wanted: str) -> str:
        """The name of a column that is not the user's: one of model_data.csv's, or one made in R."""
        return self.manifest.records.columns.get(wanted) or self._free(wanted)

    @cached_property
    def renamed(self) -> dict[str, str]:
        """A plain name for each column whose own would not do in a formula."""
        found: dict[str, str] = {}
        for name in self.predictors:
            is_awkward = self._needs_plain_names and not (name.isascii() and is_syntactic(name))
            if not _FORMULA_CAN_HOLD.fullmatch(name) or name in CONSTANTS or is_awkward:
                plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
                found[name] = self._free(f"x_{plain}", *found.values())
        return found

    def renaming(self, table: str, columns: Sequence[str]) -> str:
        """The code that gives those of a table's columns their plain names."""
        pairs = ((label(old), string(new)) for old, new in self.renamed.items() if old in columns)
        return lines(self.snippet("renaming", table=table, old=old, new=new) for old, new in pairs)

    def classes(self, columns: Sequence[str]) -> str:
        """read.csv's colClasses."""
        kinds = {name: "character" if name in self.levels else "numeric" for name in columns}
        return call("c", [f"{label(name)} = {string(kind)}" for name, kind in kinds.items()])

    def symbol(self, column: str) -> str:
        """A column as it is written in a formula, or after $."""
        return symbol(self.renamed.get(column, column))

    def strings(self, columns: Sequence[str]) -> str:
        each = [string(self.renamed.get(name, as_read(name))) for name in columns]
        return vector(each) if each else "character()"

    def terms(self, terms: Terms) -> list[str]:
        constant = [] if terms.intercept and terms.fixed else ["1" if terms.intercept else "0"]
        nodes = [term.node for term in terms.fixed] + [term.node for term in terms.random]
        return constant + [self.code(node) for node in nodes]

    def code(self, node: Node) -> str:
        return write(node, self.symbol)

    def held(self, columns: Sequence[str]) -> list[str]:
        """As arguments, the values at which the index holds any of these variables."""
        found = {}
        for name in (name for name in columns if name in self.index.at):
            if name in self.levels:
                found[name] = label(str(self.index.at[name]))
            elif name in self.analysis.at:
                found[name] = number(float(self.index.at[name]))
            else:
                found[name] = f"mean(records${self.symbol(name)})"
        return [f"{self.symbol(name)} = {value}" for name, value in found.items()]

    def _free(self, wanted: str, *taken: str) -> str:
        while wanted in (*self.predictors, *self.levels, *taken):
            wanted += "_"
        return wanted


def _as_fitted(node: Node) -> Node:
    """A formula as the user wrote it, less its ~ and with factor(x) as x."""
    if (node.kind, node.value) in (("operator", "~"), ("call", "factor")):
        return _as_fitted(node.children[-1])
    return replace(node, children=tuple(map(_as_fitted, node.children)))
