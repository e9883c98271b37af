"""Run the examples in R's help pages of lmer, glmer, glmmTMB and emmeans from Python, and compare with R.

Run: python benchmarks/help_pages.py

An example is a statement that fits a model or asks something of one, in the pages of lme4 1.1-31,
glmmTMB 1.1.5 and emmeans 1.8.4. R's side runs in a separate Rscript process, and needs the R package
HSAUR3 unless lme4 has the data set toenail. The count is published in docs/methods/agreement.md.
The exit status is 1 if an example's numbers differ.
"""

import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyglmm_bridge as pg

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from models.against_r import TOLERANCE, difference
from support import plain_r

SAME, ROUND, NONE = "with R's numbers", "by a way round", "not from Python"

PREAMBLE = """
suppressMessages({library(lme4); library(glmmTMB); library(emmeans)})
data(Orthodont, package = "nlme")
Orthodont <- transform(as.data.frame(Orthodont), nsex = as.numeric(Sex == "Male"))
Orthodont$nsexage <- Orthodont$nsex * Orthodont$age
cbpp$obs <- seq_len(nrow(cbpp))
toenail <- if (requireNamespace("HSAUR3", quietly = TRUE)) HSAUR3::toenail else lme4::toenail
"""
# The dispersion example simulates its data, so the page's own lines do that.
SIMULATION = """
tools::Rd2ex(tools::Rd_db("glmmTMB")$glmmTMB.Rd, "page.R")
for (line in parse("page.R")) {
  if (grepl("^(sim1|d1|d2|dat|set.seed)\\\\b", deparse(line)[1])) eval(line)
}
for (name in c("sleepstudy", "Orthodont", "cbpp", "toenail", "Salamanders", "dat", "warpbreaks")) {
  table <- get(name)
  write.csv(table, paste0(name, ".csv"), row.names = FALSE)
  levels <- lapply(Filter(is.factor, table), levels)
  levels <- data.frame(column = rep(names(levels), lengths(levels)), level = unlist(levels))
  write.csv(levels, paste0(name, ".levels"), row.names = FALSE)
}
fitted_numbers <- function(m) {
  tables <- coef(summary(m))
  if (!is.list(tables)) tables <- list(tables)
  tables <- do.call(rbind, lapply(tables[intersect(seq_along(tables), 1:2)], function(t) t[, 1:2]))
  blocks <- if (inherits(m, "glmmTMB")) VarCorr(m)$cond else if (isS4(m)) VarCorr(m)
  c(tables, logLik(m), unlist(lapply(blocks, diag)))
}
columns <- function(table, names) unlist(as.data.frame(table)[names])
limits <- c("emmean", "SE", "df", "lower.CL", "upper.CL")
out <- NULL
"""


@dataclass(frozen=True)
class Example:
    """`r` gives R's numbers, and `python` ours, from the data sets and the fits so far, by R's names."""

    page: str
    name: str
    r: str = ""
    python: Callable[[dict[str, Any]], Any] | None = None
    way_round: str = ""


def model(page: str, name: str, r: str, fit: Callable[[dict[str, Any]], pg.Fit]) -> Example:
    def numbers(known: dict[str, Any]) -> list[float]:
        known[name] = found = fit(known)
        table = pd.concat([found.coefficients, found.zi_coefficients])
        own = found.varcorr[found.varcorr["term2"].isna() & (found.varcorr["group"] != "Residual")]
        return [*table["estimate"], *table["se"], found.loglik, *own["variance"]]

    return Example(page, name, f"fitted_numbers({name} <- {r})", numbers)


def columns(table: pd.DataFrame, *names: str) -> np.ndarray:
    return table[list(names or ["emmean", "se", "df", "lower", "upper"])].to_numpy().T.ravel()


def correlations(fit: pg.Fit) -> np.ndarray:
    sds = np.sqrt(np.diag(fit.vcov))
    return (fit.vcov / np.outer(sds, sds)).to_numpy().ravel()


SLEEP, HERDS = "Reaction ~ Days + (Days | Subject)", "cbind(incidence, size - incidence) ~ period"
GROWTH = "distance ~ age + (age | Subject) + (0 + nsex | Subject) + (0 + nsexage | Subject)"
NAILS, SALAMANDERS = "outcome ~ treatment * visit + (1 | patientID)", "count ~ spp + mined + (1 | site)"
TEST = ("loglik", "aic", "statistic", "p_value")
R_TEST = 'c("logLik", "AIC", "Chisq", "Pr(>Chisq)")'

EXAMPLES = [
    model("lmer", "fm1", f"lmer({SLEEP}, sleepstudy)", lambda k: pg.lmer(SLEEP, k["sleepstudy"])),
    Example("lmer", "summary(fm1)", "coef(summary(fm1))[, 3]", lambda k: k["fm1"].coefficients["statistic"]),
    Example("lmer", "terms(fm1)", way_round="fit.r_model()"),
    model("lmer", "fm1_ML", "update(fm1, REML = FALSE)", lambda k: k["fm1"].update(reml=False)),
    model("lmer", "fm2", f"lmer({SLEEP.replace('|', '||')}, sleepstudy)",
          lambda k: pg.lmer(SLEEP.replace("|", "||"), k["sleepstudy"])),
    Example("lmer", "anova(fm1, fm2)", f"columns(anova(fm1, fm2), {R_TEST})",
            lambda k: columns(pg.anova(k["fm1"], k["fm2"]), *TEST)),
    Example("lmer", "summary(fm2)", "coef(summary(fm2))[, 3]", lambda k: k["fm2"].coefficients["statistic"]),
    Example("lmer", "vcov(fm2)", "as.matrix(vcov(fm2))", lambda k: k["fm2"].vcov.to_numpy().ravel()),
    Example("lmer", "its correlations", "cov2cor(as.matrix(vcov(fm2)))", lambda k: correlations(k["fm2"]),
            "divide fit.vcov by the SEs"),
    model("lmer", "orthodont", f"lmer({GROWTH}, Orthodont)", lambda k: pg.lmer(GROWTH, k["Orthodont"])),
    model("glmer", "gm1", f"glmer({HERDS} + (1 | herd), cbpp, binomial)",
          lambda k: pg.glmer(f"{HERDS} + (1 | herd)", k["cbpp"], "binomial")),
    model("glmer", "nAGQ0", "update(gm1, nAGQ = 0)", lambda k: k["gm1"].update(nagq=0)),
    model("glmer", "nAGQ9", "update(gm1, nAGQ = 9)", lambda k: k["gm1"].update(nagq=9)),
    model("glmer", "gm2", "update(gm1, . ~ . + (1 | obs))", lambda k: k["gm1"].update(". ~ . + (1 | obs)")),
    Example("glmer", "anova(gm1, gm2)", f"columns(anova(gm1, gm2), {R_TEST})",
            lambda k: columns(pg.anova(k["gm1"], k["gm2"]), *TEST)),
    Example("glmer", "devFunOnly", way_round="fit.r_model()"),
    model("glmer", "gm0", f"glm({HERDS}, binomial, cbpp)", lambda k: pg.glm(HERDS, k["cbpp"], "binomial")),
    model("glmer", "nails", f"glmer({NAILS}, toenail, binomial, nAGQ = 20)",
          lambda k: pg.glmer(NAILS, k["toenail"], "binomial", nagq=20)),
    model("glmmTMB", "m1", "glmmTMB(count ~ mined + (1 | site), Salamanders, poisson, ~mined)",
          lambda k: pg.glmmtmb("count ~ mined + (1|site)", k["Salamanders"], "poisson", ziformula="~mined")),
    Example("glmmTMB", "summary(m1)", "coef(summary(m1))$zi[, 4]",
            lambda k: k["m1"].zi_coefficients["p_value"]),
    model("glmmTMB", "m2", f"glmmTMB({SALAMANDERS}, Salamanders, nbinom2, ~ spp + mined)",
          lambda k: pg.glmmtmb(SALAMANDERS, k["Salamanders"], "nbinom2", ziformula="~ spp + mined")),
    model("glmmTMB", "m3", "update(m2, family = truncated_poisson)",
          lambda k: k["m2"].update(family="truncated_poisson")),
    model("glmmTMB", "bovine", f"glmmTMB({HERDS} + (1 | herd), cbpp, binomial)",
          lambda k: pg.glmmtmb(f"{HERDS} + (1 | herd)", k["cbpp"], "binomial")),
    model("glmmTMB", "m0", "glmmTMB(x ~ sd + (1 | t), dat, dispformula = ~sd)",
          lambda k: pg.glmmtmb("x ~ sd + (1 | t)", k["dat"], dispformula="~sd")),
    Example("glmmTMB", "fixef(m0)$disp", 'fixef(m0)$disp * (1 + (packageVersion("glmmTMB") >= "1.1.9"))',
            lambda k: k["m0"].disp_coefficients["estimate"]),
    Example("glmmTMB", "map and start", way_round="fit.r_code(), edited in R"),
    model("emmeans", "warp", "lm(breaks ~ wool * tension, warpbreaks)",
          lambda k: pg.glm("breaks ~ wool * tension", k["warpbreaks"])),
    Example("emmeans", "~ wool | tension", "columns(emmeans(warp, ~ wool | tension), limits)",
            lambda k: columns(k["warp"].emmeans("~ wool | tension"))),
    Example("emmeans", "poly ~ tension | wool",
            'columns(summary(emmeans(warp, poly ~ tension | wool, adjust = "sidak")$contrasts), c(3, 4, 7))',
            lambda k: columns(
                k["warp"].contrasts("~ tension | wool", "poly", adjust="sidak"),
                "estimate", "se", "p_value")),
    Example("emmeans", "adjusted limits of means",
            'columns(summary(emmeans(warp, ~ tension | wool, adjust = "sidak")), limits)',
            lambda k: columns(k["warp"].emmeans("~ tension | wool", level=0.95 ** (1 / 3))),
            "level=0.95 ** (1 / k), for k means"),
    Example("emmeans", "an offset for each mean",
            'columns(emmeans(warp, ~ tension | wool, offset = c(17, 23, 47)), "emmean")',
            lambda k: k["warp"].emmeans("~ tension | wool")["emmean"] + [17, 23, 47] * 2,
            "add them to emmean"),
]  # fmt: skip


def data_sets(folder: Path) -> dict[str, Any]:
    found = {}
    for path in folder.glob("*.levels"):
        levels = pd.read_csv(path, dtype=str).groupby("column")["level"]
        types = {name: pd.CategoricalDtype(list(labels)) for name, labels in levels}
        found[path.stem] = pd.read_csv(path.with_suffix(".csv"), dtype=types)
    return found


def main() -> int:
    warnings.simplefilter("ignore", pg.PyglmmWarning)
    lines = [
        f"out <- rbind(out, data.frame(number = {number}, value = as.numeric({example.r})))"
        for number, example in enumerate(EXAMPLES)
        if example.r
    ]
    with tempfile.TemporaryDirectory() as folder:
        answers = plain_r("\n".join([PREAMBLE, SIMULATION, *lines]), Path(folder))
        known = data_sets(Path(folder))
    counts: Counter[str] = Counter()
    for number, example in enumerate(EXAMPLES):
        verdict, gap = NONE, ""
        if example.python:
            size = difference(example.python(known), answers.loc[answers["number"] == number, "value"])
            verdict = "DIFFERS" if not size <= TOLERANCE else ROUND if example.way_round else SAME
            gap = f"{size:.0e}"
        counts[verdict] += 1
        print(f"{example.page:<8} {example.name:<25} {gap:<6} {verdict:<22} {example.way_round}".rstrip())
    print(
        f"\n{len(EXAMPLES)} examples: " + "; ".join(f"{count} {verdict}" for verdict, count in counts.items())
    )
    return int("DIFFERS" in counts)


if __name__ == "__main__":
    sys.exit(main())
