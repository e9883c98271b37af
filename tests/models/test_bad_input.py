"""Bad input gets an error that says where it is, and a formula can run nothing else."""

import numpy as np
import pytest

import pyglmm_bridge as pg


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda d: pg.glm("y ~ dosse", d), "no column 'dosse'. Did you mean 'dose'"),
        (lambda d: pg.glm(d, "y ~ x"), "formula comes first"),
        (lambda d: pg.glm("~ x", d), "has no response"),
        (lambda d: pg.glm("y ~ x + (1 | site)", d), r"cannot fit the random term \(1 \| site\)"),
        (lambda d: pg.lmer("y ~ x", d), "needs a random term"),
        (lambda d: pg.lmer("y ~ ar1(0 + dose | site)", d), r"for glmmtmb\(\) only"),
        (lambda d: pg.glmer("count ~ (1 | site)", d, "nbinom2"), r"Use glmmtmb\(\)"),
        (lambda d: pg.glm("count ~ x", d, "poison"), "Did you mean 'poisson'"),
        (lambda d: pg.glm("count ~ x", d, "binomial"), "'count' is out of range .* cbind"),
        (lambda d: pg.glm("dose ~ x", d, "binomial"), "must have two levels"),
        (lambda d: pg.glm("dose ~ x", d), "is a factor, but the gaussian"),
        (lambda d: pg.glm("cbind(count, y) ~ x", d), "with a binomial family"),
        (lambda d: pg.glmmtmb("count ~ x", d, "Gamma"), "above 0; for zeros"),
        (lambda d: pg.glm("log(count) ~ x", d), r"'log\(count\)' is infinite .* where count is 0"),
        (lambda d: pg.glm("y ~ log(dose)", d), "treats 'dose' as a number"),
        (lambda d: pg.glm("y ~ sex", d[d["sex"] == "f"]), "'sex' has only the level 'f'"),
        (lambda d: pg.glm("y ~ x", d.assign(x=np.nan)), "None of the 160 rows is complete"),
        (lambda d: pg.lmer("y ~ (1 | site)", d.assign(y=2)), "'y' is 2 in every row"),
        (lambda d: pg.glm("y ~ x", d.head(0)), "no rows"),
        (lambda d: pg.glm("y ~ dose", d, weights="x"), "'x' is out of range"),
        (lambda d: pg.glm("y ~ x", d, weights=[1, 2]), "each of the 160 rows"),
        (lambda d: pg.glm("y ~ x", d, weights=d["hours"][::-1]), "another index"),
        (lambda d: pg.glm("y ~ x", d, contrasts={"x": "sum"}), "'x' is not a fixed factor"),
        (lambda d: pg.glm("y ~ dose", d, contrasts={"dose": [1, -1]}), "a row of numbers for each level"),
        (lambda d: pg.glm("y ~ poly(x, 9999)", d), "10,000 fixed effects"),
        (lambda d: pg.lmer("y ~ (1 | site)", d, reml="no"), "True or False"),
        (lambda d: pg.lmer("y ~ (1 | site)", d, reml=False, df_method="kenward-roger"), "needs a REML fit"),
        (
            lambda d: pg.lmer("y ~ (1 | site)", d, weights="hours", df_method="kenward-roger"),
            "ignores weights",
        ),
    ],
)
def test_bad_fits(trial, fit, message):
    with pytest.raises((pg.AnalysisError, pg.DataError), match=message):
        fit(trial)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.emmeans("dosse"), "Did you mean 'dose'"),
        (lambda fit: fit.emmeans("site"), "not a variable of the fixed terms"),
        (lambda fit: fit.emmeans("dose", at={"dose": "hi"}), "no level 'hi'"),
        (lambda fit: fit.emmeans("dose", at={"x": "a"}), "needs finite numbers"),
        (lambda fit: fit.emmeans("dose", level=95), "between 0 and 1"),
        (lambda fit: fit.contrasts("x"), "only one mean"),
        (lambda fit: fit.contrasts("dose", {"a": [1, -1]}), "must be 3 numbers"),
        (lambda fit: fit.contrasts("dose", "pairwise", ref="low"), "ref is for"),
        (lambda fit: fit.predict({"x": [1], "dose": ["new"]}, random=False), "no level 'new' of 'dose'"),
        (lambda fit: fit.predict({"x": [1]}), "new has no column 'dose'"),
        (lambda fit: fit.predict(random="sight"), "Did you mean 'site'"),
        (lambda fit: fit.anova(4), "type cannot be"),
        (lambda fit: fit.simulate(10**9), "n must be a whole number"),
        (lambda fit: pg.anova(fit), "two or more fits"),
    ],
)
def test_bad_questions(mixed, ask, message):
    with pytest.raises((pg.AnalysisError, pg.DataError), match=message):
        ask(mixed)


def test_no_text_reaches_r_unparsed(trial, mixed, tmp_path):
    marker = tmp_path / "made"
    code = f'file.create("{marker}")'
    for attempt in (
        lambda: pg.glm(f"y ~ x + {code}", trial),
        lambda: pg.glm(f"y ~ x; {code}", trial),
        lambda: pg.glm("y ~ x", trial, offset=code),
        lambda: pg.glm("y ~ x", trial, weights=code),
        lambda: pg.glm("y ~ x", trial, family=code),
        lambda: pg.glm("y ~ dose", trial, contrasts=code),
        lambda: pg.lmer("y ~ (1 | site)", trial, optimizer=code),
        lambda: pg.glmmtmb("y ~ x", trial, ziformula=f"~ {code}"),
        lambda: pg.glmmtmb("y ~ x", trial, dispformula=f"~ {code}"),
        lambda: mixed.emmeans(f"~ {code}"),
        lambda: mixed.contrasts("dose", code),
    ):
        with pytest.raises((pg.AnalysisError, pg.DataError)):
            attempt()
    assert pg.glm(f"y ~ `{code}`", trial.rename(columns={"x": code})).emmeans(code).shape == (1, 6)
    assert not marker.exists()


def test_an_r_error_is_in_the_users_names_and_the_next_fit_works(trial, mixed):
    trial["n° de trait"] = np.arange(len(trial))
    with pytest.raises(pg.FitError, match=r"number of levels .* n° de trait"):
        pg.lmer("y ~ x + (1 | `n° de trait`)", trial)
    assert pg.lmer(mixed.formula, trial).loglik == mixed.loglik
