"""The sparse Laplace engine against plain glmmTMB, over seeded random designs."""

from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, plain_r

SETUP = f"""
source("{ROOT}/r_scripts/load.R")
engine <- load_scripts("{ROOT}/r_scripts")
source("{Path(__file__).with_name("laplace_reference.R")}")
invisible(compiler::enableJIT(0))
"""
FAMILIES = [
    *(f"binomial {link}" for link in ("logit", "probit", "cloglog")),
    *(f"{family} log" for family in ("poisson", "nbinom2", "Gamma", "tweedie")),
    "gaussian identity",
]
RANDOM = [
    "(1 | vessel)",
    "(1 | vessel) + (1 | port)",
    "(1 | vessel/area)",
    "(depth || vessel)",
    "(depth | vessel)",
    "(1 | vessel) + (0 + depth | vessel) + (1 | year:port)",
    "",
]
VESSEL = "(1 | vessel)"


def case(family, reml, random=VESSEL, fixed="year * area + depth", more="", change="NULL", n=400, call=None):
    """`more` has further arguments of both fits, and `change` alters the records; both are R code."""
    random, more = random and f"+ {random}", more and f", {more}"
    model = f"fixed = '{fixed}', random = '{random}'{more}"
    call = (call or "run(compare, MODEL)").replace("MODEL", model)
    family, link = family.split()
    return {"family": family, "link": link, "reml": reml, "n": n, "change": change, "call": call}


def every_family():
    """Each family by each method, plain and then with weights and an offset, as the random terms rotate."""
    grid = [(family, reml) for family in FAMILIES for reml in (True, False)]
    for turn, more in enumerate(["", "weights = 'w', offset = 'log(hours)'"]):
        for number, (family, reml) in enumerate(grid):
            random = RANDOM[(number + 3 * turn) % len(RANDOM)]
            name = f"{family}, {'REML' if reml else 'ML'}, {random or 'no random terms'}{', weighted' * turn}"
            # A correlation takes more records to keep away from 1.
            yield name, case(family, reml, random, more=more, n=1200 if random == "(depth | vessel)" else 400)


CREWS, ALIASES = "records <- with_equal_crews(records)", "records <- with_aliases(records)"
TRIPS = """records$trip <- factor(sample(500, 1200, TRUE))
records$y <- rbinom(1200, 1, plogis(rnorm(500, 0, 2)[records$trip] + rnorm(25)[records$vessel]))"""
SINGULAR = {
    "only variance at zero, REML": case("binomial logit", True, "(1 | crew)", "year", change=CREWS),
    "only variance at zero, ML": case("nbinom2 log", False, "(1 | crew)", change=CREWS),
    "one variance at zero, REML": case("tweedie log", True, f"{VESSEL} + (1 | crew)", change=CREWS),
    "one variance at zero, ML": case("Gamma log", False, f"(1 | crew) + {VESSEL}", change=CREWS),
}
DESIGNS = dict(every_family()) | SINGULAR
DESIGNS |= {
    "aliases, REML": case("Gamma log", True, fixed="year * area + late + depth", change=ALIASES),
    "aliases, ML": case("binomial probit", False, fixed="year * area + late + depth", change=ALIASES),
    "trials": case("binomial cloglog", True, more="response = 'cbind(hits, trials - hits)', weights = 'w'"),
    "proportions": case("binomial logit", False, more="response = 'hits / trials', weights = 'trials'"),
    "tweedie without random terms": case("tweedie log", False, "", "1"),
    "nbinom2 without random terms": case("nbinom2 log", False, "", more="offset = 'log(hours)'"),
    "no intercept": case("poisson log", False, fixed="0 + year + depth + I(depth^2)"),
    "three nested terms": case("poisson log", True, "(1 | port/vessel/area)"),
    "large counts": case("nbinom2 log", True, change="records$y <- rpois(400, 1e6 * (records$y + 0.1))"),
    "small units": case("tweedie log", True, change="records$y <- records$y / 1e4"),
    "interpolated series": case("tweedie log", False, fixed="year", n=3000),
    "crossed, in groups of two": case(
        "binomial logit", False, f"(1 | trip) + {VESSEL}", "year * area + port", change=TRIPS, n=1200
    ),
}
EXPOSED, INFLATE = "weights = 'w', offset = 'log(hours)'", "records <- with_zeros_added(records)"
LATER = {
    "nbinom1, REML": case("nbinom1 log", True, more=EXPOSED),
    "nbinom1, ML": case("nbinom1 log", False, f"{VESSEL} + (1 | port)"),
    **{
        f"{family} with zeros by {zeros}, {'REML' if reml else 'ML'} {random}": case(
            f"{family} log", reml, random, "year + depth", f"zeros = '{zeros}', {EXPOSED}", INFLATE, n=1500
        )
        for family, reml, random, zeros in [
            ("poisson", True, VESSEL, "depth"),
            ("poisson", False, "", "area + depth"),
            ("poisson", False, VESSEL, "depth + (1 | port)"),
            ("nbinom2", True, VESSEL, "depth + (1 | port)"),
            ("nbinom2", False, VESSEL, "1"),
            ("nbinom1", True, VESSEL, "depth"),
        ]
    },
}

# A fit from each kind of start against the fit from none.
STARTS = {
    "its own": "run(by_engine, MODEL)$start",
    "variances and family": "run(by_engine, MODEL)$start[c('variances', 'family')]",
    "another model's": "run(by_engine, fixed = 'area', random = '+ (1 | port) + (1 | year:area)')$start",
    "another family's": "by_engine(records, 'year', '+ (1 | vessel)', 'gaussian', 'identity', TRUE)$start",
    "a variance at zero": "list(variances = list(`1 | vessel` = matrix(0), `1 | port` = matrix(50)))",
    "wild coefficients": "within.list(run(by_engine, MODEL)$start, beta[] <- 300)",
}
RESTARTS = {
    f"from {name}": case(
        "tweedie log",
        number % 2 == 0,
        f"{VESSEL} + (1 | port)",
        call=f"differences(run(by_engine, MODEL, start = {start}), run(by_engine, MODEL))",
    )
    for number, (name, start) in enumerate(STARTS.items())
}


def doubt(reason, family, reml, *model, **keys):
    return reason, case(family, reml, *model, call="verdict(run(by_engine, MODEL))", **keys)


NO_CATCH, ALL_CAUGHT = (f"records$y[records$year == 2] <- {value}" for value in (0, 1))
DOUBTS = {
    "only successes": doubt("no finite estimate", "binomial logit", True, change=ALL_CAUGHT),
    "only successes, probit": doubt("no finite estimate", "binomial probit", False, change=ALL_CAUGHT),
    "only successes, cloglog": doubt("no finite estimate", "binomial cloglog", True, change=ALL_CAUGHT),
    "only zeros": doubt("no finite estimate", "tweedie log", False, "", change=NO_CATCH),
    "separated by depth": doubt(
        "no finite estimate", "binomial logit", False, change="records$y <- 1 * (records$depth > 0.5)"
    ),
    "fixed and random": doubt("curvature", "poisson log", True, "(1 | year)"),
    "one grouping twice": doubt(
        "curvature", "Gamma log", True, f"{VESSEL} + (1 | boat)", change="records$boat <- records$vessel"
    ),
    "no overdispersion": doubt(
        "end of its range", "nbinom2 log", False, change="records$y <- rbinom(400, 4, 0.5)"
    ),
    "singular correlation": doubt("singular", "Gamma log", False, "(depth | crew)", change=CREWS),
    "structure": doubt("no random term like ar1", "poisson log", True, "ar1(0 + year | vessel)"),
    "fractional counts": doubt("whole", "poisson log", True, change="records$y <- records$y / 2"),
    "zero in a gamma": doubt("positive response", "Gamma log", True, change="records$y[1] <- 0"),
    "missing value": doubt("finite", "poisson log", True, change="records$y[1] <- NA"),
    "negative weight": doubt("weights", "poisson log", True, more="weights = 'depth'"),
}


def run_cases(cases, folder):
    rows = [{"name": name, "seed": seed, **row} for seed, (name, row) in enumerate(cases.items(), 1)]
    return plain_r(f"{SETUP}out <- run_cases(cases)", folder, cases=pd.DataFrame(rows)).set_index("name")


@pytest.fixture(scope="module")
def differences(tmp_path_factory):
    return run_cases(DESIGNS | RESTARTS | LATER, tmp_path_factory.mktemp("laplace"))


@pytest.fixture(scope="module")
def handed_over(tmp_path_factory):
    return run_cases({name: row for name, (_, row) in DOUBTS.items()}, tmp_path_factory.mktemp("doubts"))


@pytest.mark.parametrize("name", DESIGNS | RESTARTS | LATER)
def test_fits_agree(differences, name):
    found = differences.loc[name]
    for estimate in ("beta", "eta", "modes", "variances", "family", "loglik"):
        assert found[estimate] < 1e-5, estimate
    assert found.vcov < 1e-3
    assert found.same_labels and found.same_count and found.same_singular
    assert found.singular or name not in SINGULAR


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubtful_fit_gives_a_reason_and_no_numbers(handed_over, name):
    assert handed_over.parts[name] == "reason"
    assert DOUBTS[name][0] in handed_over.reason[name]


def test_the_engine_loads_neither_lme4_nor_glmmtmb(tmp_path):
    script = """
    fit <- by_engine(simulate_records(1, "tweedie", "log"), "year", "+ (1 | vessel)", "tweedie", "log", FALSE)
    out <- data.frame(power = fit$power, loaded = loadedNamespaces())
    """
    found = plain_r(SETUP + script, tmp_path)
    assert 1 < found.power[0] < 2
    assert set(found.loaded) & {"Matrix", "lme4", "TMB", "glmmTMB"} == {"Matrix"}
