"""A model, and the questions that can be put both to R's fit of it and to ours."""

from dataclasses import dataclass, field

import numpy as np

import pyglmm_bridge as pg


@dataclass(frozen=True)
class Case:
    """`extras` maps a question to R code on `model` and `data`, and to our answer from a fit and its data."""

    data: str
    fitter: str
    formula: str
    specs: str
    r_arguments: str = ""
    arguments: dict = field(default_factory=dict)
    extras: dict = field(default_factory=dict)
    r_preparation: str = ""

    @property
    def r_call(self):
        return f"{self.fitter}({', '.join(filter(None, [self.formula, 'data = data', self.r_arguments]))})"

    def fit(self, data):
        return getattr(pg, self.fitter.lower())(self.formula, data, **self.arguments)


def numbers(table):
    """The layout of numbers() in against_r.R."""
    wanted = ["emmean", "estimate", "se", "lower", "upper", "p_value"]
    return np.concatenate([table[name] for name in wanted if name in table])


def by_column(table):
    return np.asarray(table, dtype=float).ravel(order="F")


def means(r_arguments, *specs, r_summary="", **keys):
    return f"numbers(means(model, {r_arguments}){r_summary})", lambda fit, _: numbers(
        fit.emmeans(*specs, **keys)
    )


def contrasts(r_code, *specs, **keys):
    return f"numbers({r_code})", lambda fit, _: numbers(fit.contrasts(*specs, **keys))


def f_tests(r_arguments, **keys):
    return (
        f"unlist(anova(model, {r_arguments})[c('F value', 'DenDF', 'Pr(>F)')], use.names = FALSE)",
        lambda fit, _: by_column(fit.anova(**keys)[["statistic", "den_df", "p_value"]]),
    )


def simulated(r_code="simulate(model, 2, seed = 4)"):
    return f"unlist({r_code}, use.names = FALSE)", lambda fit, _: by_column(fit.simulate(2, seed=4))


def predicted_se(r_arguments, scale):
    return (
        f"unname(predict(model, data[1:30, ], se.fit = TRUE, {r_arguments})$se.fit)",
        lambda fit, data: fit.predict(data.head(30), scale=scale, random=False, se=True)["se"],
    )


def coefficients_of(part):
    return (
        f"c(coef(summary(model))${part}[, 1:2])",
        lambda fit, _: by_column(getattr(fit, f"{part}_coefficients")[["estimate", "se"]]),
    )


RESPONSE = ", type = 'response'"
PROFILE = "c(confint(model))", lambda fit, _: by_column(fit.confint("profile"))
CONDITIONAL = (
    "predict(model, data[1:30, ], type = 'conditional')",
    lambda fit, data: fit.predict(data.head(30), scale="conditional"),
)
