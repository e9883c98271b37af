"""A quick part of the differential test. benchmarks/agreement.py runs it all."""

import random

import pytest
from engine.differential import outcomes
from engine.shipped_models import CASES, LINEAR, gam, glm, glmmtmb, lmer

# The hard cases, each with the verdict that it must have.
MENDED = [
    (lmer("lme4::sleepstudy", "Reaction ~ Days + (Days || Subject)", units={"Days": 1e6}), "same"),
    (lmer("lme4::sleepstudy", "Reaction ~ Days + (Days | Subject)", change="Days <- Days + 2000"), "higher"),
    (lmer("datasets::CO2", "uptake ~ conc * Type * Treatment + (I(conc / 500) | Plant)"), "same"),
    (lmer("datasets::CO2", "uptake ~ conc * Type * Treatment + (conc | Plant)"), "higher"),
    (lmer("nlme::Spruce", "logSize ~ days + (days | Tree) + (1 | plot)"), "higher"),
    (gam("nlme::Oxboys", "Gamma", "height ~ s(age, k = 5) + (age || Subject)"), "same"),
    (gam("mgcv::columb", "gaussian", "crime ~ area + s(income, k = 5)", units={"area": 1e10}), "higher"),
    (glm("MASS::Boston", "gaussian", "medv ~ lstat + rm", link="log", units={"medv": 1e-8}), "same"),
    (glmmtmb("MASS::epil", "poisson", "y ~ period + (period || subject)", units={"period": 1e6}), "same"),
]
DRAWN = random.Random(19).sample([case for case in LINEAR if "mlmRev" not in case.data], 8)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return outcomes([case for [case], _ in MENDED] + DRAWN, tmp_path_factory.mktemp("differential"))


@pytest.mark.parametrize("number", range(len(MENDED)), ids=[str(case) for [case], _ in MENDED])
def test_a_mended_model_agrees_with_plain_r(number, found):
    assert found[number].verdict == MENDED[number][1], found[number]


def test_drawn_models_are_as_good_as_rs(found):
    assert {outcome.verdict for outcome in found[len(MENDED) :]} <= {"same", "higher"}, found


def test_the_whole_has_150_models_of_six_packages():
    assert len(set(map(str, CASES))) >= 150
    packages = {case.data.split("::")[0] for case in CASES}
    assert packages >= {"lme4", "mlmRev", "nlme", "MASS", "glmmTMB", "mgcv"}
