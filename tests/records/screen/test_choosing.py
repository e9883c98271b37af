"""`include`, `where`, `core_vessels` and `stephens_maccall`, against pandas and R's glm."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import RecordKeys, prepare

SPECIES = ["porgy", "grunt", "dolphin", "tuna"]


@pytest.fixture(scope="module")
def trips():
    rng, n = np.random.default_rng(4), 1500
    reef = rng.random(n) < 0.4
    chances = np.where(reef[:, None], [0.6, 0.7, 0.5, 0.1, 0.2], [0.05, 0.1, 0.2, 0.6, 0.5])
    frame = pd.DataFrame(
        (rng.random((n, 5)) < chances) * rng.integers(1, 9, (n, 5)), columns=["kg", *SPECIES]
    )
    return frame.assign(
        year=rng.integers(2001, 2007, n),
        boat=rng.geometric(0.08, n),
        trip=rng.integers(0, 5, n),
        gear=rng.choice(["LL", "HL", "pot", None], n, p=[0.7, 0.15, 0.1, 0.05]),
        hours=rng.integers(0, 12, n),
        depth=np.where(rng.random(n) < 0.03, np.nan, rng.uniform(10, 200, n)),
    )


def choose(frame, factors=("year",), **keys):
    keys = RecordKeys(**{"catch": "kg", "effort": 1} | keys)
    return prepare(frame, keys, factors=factors, numbers=[], time="year")


def core_of(frame, years, records, count=None):
    by = frame.groupby(["boat", "year"])
    enough = (by[count].nunique() if count else by.size()) >= records
    return frame[frame.boat.map(enough.groupby("boat").sum()) >= years]


def test_the_rules_apply_in_order_and_account_for_every_record(trips):
    records = choose(
        trips,
        effort="hours",
        core_vessels={"vessel": "boat", "years": 3, "records": 4},
        where=["depth < 150 or gear == 'HL'", "hours < 99"],
        ranges={"trip": [0, 3]},
        exclude={"year": 2001},
        include={"gear": ["ll", "HL"]},
    )
    rules = {
        "gear is not included": lambda d: d[d.gear != "pot"],
        "missing gear": lambda d: d[d.gear.notna()],
        "excluded year": lambda d: d[d.year != 2001],
        "trip is outside its range": lambda d: d[d.trip <= 3],
        "does not meet depth < 150 or gear == 'HL'": lambda d: d[~(d.depth >= 150) | (d.gear == "HL")],
        "does not meet depth < 150 or gear == 'HL' (a value is missing)": lambda d: d[
            (d.depth < 150) | (d.gear == "HL")
        ],
        "does not meet hours < 99": lambda d: d,
        "effort is zero or negative": lambda d: d[d.hours > 0],
        "not a core vessel": lambda d: core_of(d, 3, 4),
    }
    left, steps, reasons = trips, [("read", 0, len(trips), 1.0)], {}
    for reason, rule in rules.items():
        before, left = left, rule(left)
        reasons |= dict.fromkeys(before.index.difference(left.index), reason)
        steps.append((reason, len(before) - len(left), len(left), left.kg.sum() / trips.kg.sum()))
    assert list(records.origin["row"]) == list(left.index)
    assert dict(records.dropped.to_numpy()) == reasons
    expected = pd.DataFrame(steps, columns=["step", "left_out", "records", "catch_share"])
    pd.testing.assert_frame_equal(records.summaries["preparation"], expected)

    later = records.without(records.frame.year == "2002", "too few").summaries["preparation"].iloc[-1]
    rest = left[left.year != 2002]
    assert list(later) == [
        "too few",
        len(left) - len(rest),
        len(rest),
        pytest.approx(rest.kg.sum() / trips.kg.sum()),
    ]


def test_a_division_by_zero_is_given_as_the_reason(read):
    text = "kg,hours,x\n1,1,0\n2,1,2\n3,1,\n"
    assert list(read(text, where="kg / x > 0").dropped["reason"]) == [
        "does not meet kg / x > 0 (division by zero)",
        "does not meet kg / x > 0 (a value is missing)",
    ]
    records = read(text, effort="e", columns={"e": {"expression": "hours / x"}})
    assert list(records.dropped["reason"]) == ["missing effort (division by zero in e)", "missing effort"]


@pytest.mark.parametrize("rule", [{"where": "kg < 50"}, {"ranges": {"kg": [0, 50]}}])
def test_a_limit_on_the_catch_keeps_the_blanks_that_are_zeros(read, rule):
    records = read("kg,hours\n1,1\n,1\nNA,1\n99,1\n", blank_catch="zero-and-na", **rule)
    assert (list(records.catch), warning_texts(records.notices)) == ([1, 0, 0], [])


def test_choosing_by_the_catch_so_that_no_zero_is_left_is_a_warning(trips):
    [warning] = warning_texts(choose(trips, where="kg > 0").notices)
    assert f"none of the {(trips.kg == 0).sum():,} with a zero is left" in warning


@pytest.mark.parametrize("count", [None, "trip"])
def test_core_vessels(trips, count):
    records = choose(trips, core_vessels={"vessel": "boat", "years": 5, "records": 4, "count": count})
    expected = core_of(trips, 5, 4, count)
    assert 0.2 < len(expected) / len(trips) < 0.9
    assert list(records.origin["row"]) == list(expected.index)
    by = trips.groupby(["boat", "year"])
    fleet = (by.trip.nunique() if count else by.size()).items()
    assert [tuple(row) for row in records.summaries["core_fleet"].to_numpy()] == [
        (str(boat), str(year), n, boat in set(expected.boat)) for (boat, year), n in fleet
    ]


def test_core_vessels_count_years_under_a_quarterly_index(trips):
    quarterly = trips.assign(year=[f"{year}-Q{1 + row % 4}" for row, year in trips.year.items()])
    records = choose(quarterly, core_vessels={"vessel": "boat", "years": 5, "records": 4})
    assert list(records.origin["row"]) == list(core_of(trips, 5, 4).index)


def test_quantiles_are_those_of_the_core_fleet(trips):
    columns = {"zone": {"bin": "depth", "quantiles": 2}}
    core = {"vessel": "boat", "years": 6, "records": 12}
    sizes = choose(trips, ["year", "zone"], columns=columns, core_vessels=core).frame.zone.value_counts()
    assert sizes.sum() == len(core_of(trips.dropna(subset="depth"), 6, 12))
    assert sizes.max() - sizes.min() <= 1


def test_a_year_without_a_core_vessel_is_named(trips):
    frame = trips.assign(boat=trips.boat.where(trips.year != 2006, 999))
    records = choose(frame, core_vessels={"vessel": "boat", "years": 2})
    assert "`core_vessels` leaves no record in year 2006" in warning_texts(records.notices)[0]


GLM = """
d <- read.csv(file("stdin"))
fit <- glm(kg > 0 ~ (porgy > 0) + (grunt > 0) + (dolphin > 0) + (tuna > 0), binomial, d, epsilon = 1e-12)
p <- fitted(fit)
cuts <- sort(unique(p))
cut <- cuts[which.min(sapply(cuts, function(x) abs(sum(p >= x) - sum(d$kg > 0))))]
cat(sprintf("%.15g", c(coef(summary(fit))[, 1:2], cut, p)), sep = "\\n")
"""


def test_stephens_and_maccall_agree_with_glm(trips, tmp_path):
    (script := tmp_path / "glm.R").write_text(GLM)
    ran = subprocess.run(
        ["Rscript", script], input=trips.to_csv(), text=True, capture_output=True, check=True
    )
    estimate, se, [threshold], chance = np.split(np.loadtxt(io.StringIO(ran.stdout)), [5, 10, 11])
    records = choose(trips, stephens_maccall={"species": SPECIES})
    table = records.summaries["targeting"]
    assert list(table.term) == ["(Intercept)", *SPECIES, "threshold"]
    np.testing.assert_allclose(table.estimate, [*estimate, threshold], rtol=1e-7)
    np.testing.assert_allclose(table.se, [*se, np.nan], rtol=1e-5)
    assert list(records.origin["row"]) == list(np.flatnonzero(chance >= threshold))
    assert set(records.dropped["reason"]) == {"below Stephens and MacCall's threshold"}
    for given in (0.2, table.estimate.iloc[-1]):
        again = choose(trips, stephens_maccall={"species": SPECIES, "threshold": given})
        assert list(again.origin["row"]) == list(np.flatnonzero(chance >= given - 1e-7))


def test_species_that_say_nothing_or_everything_are_named(trips):
    frame = trips.assign(never=0, twin=trips.porgy, rare=(trips.kg > 0) & (trips.index < 15))
    records = choose(frame, stephens_maccall={"species": ["porgy", "never", "twin", "rare"]})
    assert list(records.summaries["targeting"].estimate.isna()) == [False, False, True, True, False, False]
    assert "no coefficient for never, twin:" in warning_texts(records.notices)[0]
    assert "always or never caught with rare," in warning_texts(records.notices)[1]


def test_blank_species_follow_blank_catch(trips):
    rule, blanks = {"species": SPECIES}, trips.assign(porgy=trips.porgy.replace(0, np.nan))
    filled = choose(blanks, stephens_maccall=rule, blank_catch="zero")
    assert filled.origin.equals(choose(trips, stephens_maccall=rule).origin)
    assert "porgy is blank in" in warning_texts(choose(blanks, stephens_maccall=rule).notices)[0]


@pytest.mark.parametrize("catch", ["kg", "both"])
def test_zero_and_na_spares_error_values(read, catch):
    text = "kg,b,hours\n1,0,1\n,0,1\nNA,0,1\n n/a ,-,1\n-,0,1\n#DIV/0!,0,1\n4,0,NA\n"
    records = read(text, blank_catch="zero-and-na", catch=catch, columns={"both": {"sum": ["kg", "b"]}})
    assert list(records.catch) == [1, 0, 0, 0, 0]
    assert list(records.dropped["reason"]) == ["missing catch", "missing effort"]


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"effort": 2}, AnalysisError, "effort is 2. Name a column"),
        ({"effort": True}, AnalysisError, "effort is True"),
        ({"include": {"gear": "trawl"}}, AnalysisError, "include: gear has no level 'trawl'"),
        ({"include": {"gear": []}}, AnalysisError, "lists no level"),
        ({"where": "deptth > 3"}, AnalysisError, "Did you mean 'depth'"),
        ({"where": "gear == LL"}, AnalysisError, "(?s)'LL' is not known.*put it in 'quotes'"),
        ({"where": "depth > "}, AnalysisError, "where"),
        ({"where": "depth > 900"}, DataError, "No records are left.*does not meet depth > 900"),
        ({"core_vessels": {"vessel": "boat"}}, AnalysisError, "core_vessels: `years` is needed"),
        ({"core_vessels": {"vessel": "boat", "years": 0}}, AnalysisError, "`years` cannot be 0"),
        ({"core_vessels": {"vessel": "boat", "years": 7}}, DataError, "most such years that any has is 6"),
        ({"stephens_maccall": {"species": ["tuna", "KG"]}}, AnalysisError, "'KG' is the target's own catch"),
        ({"stephens_maccall": {"species": "tuna", "threshold": 0.99}}, DataError, "no record reaches"),
        ({"stephens_maccall": {"species": "tuna"}, "where": "kg > 0"}, DataError, "with and without"),
    ],
)
def test_faults_are_explained(trips, keys, error, message):
    with pytest.raises(error, match=message):
        choose(trips, **keys)
