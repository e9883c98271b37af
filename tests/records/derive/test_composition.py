import numpy as np
import pandas as pd
import pytest
from support import plain_r, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import RecordKeys, prepare
from pyglmm_bridge.records.derive import composition

SPECIES = ["alb", "bet", "yft", "swo"]


def longline_sets(size, seed=0, spread=1.5):
    """Three ways of fishing. A fifth of the sets repeat another's catch, so that there are weights."""
    rng = np.random.default_rng(seed)
    trip = rng.integers(size // 5, size=size)
    way = np.searchsorted([5, 8], trip % 10, side="right")
    means = np.array([[30, 3, 3, 1], [2, 25, 6, 2], [2, 4, 4, 20]])[way]
    amounts = rng.gamma(spread, means) * (rng.random((size, 4)) < [1, 1, 0.8, 0.8])
    copies = rng.integers(size // 20, size=size // 5)
    amounts[-len(copies) :], way[-len(copies) :] = amounts[copies], way[copies]
    return pd.DataFrame(amounts, columns=SPECIES).assign(
        trip=trip, way=way, year=2000 + trip % 3, hooks=1000, shark=rng.poisson(2, size)
    )


def prepared(sets, recipe, catch="shark", **keys):
    keys = RecordKeys(catch=catch, effort="hooks", columns={"made": recipe}, **keys)
    number = ["made"] * ("component" in recipe)
    return prepare(sets, keys, factors=["year", "made"][: 2 - len(number)], numbers=number, time="year")


def test_clusters_and_components_equal_rs(tmp_path):
    sets = longline_sets(1200)
    expected = plain_r(
        """
        catch <- as.matrix(sets[1:4])
        tree <- function(x) hclust(dist(x / rowSums(x)), method = "ward.D2")
        by_size <- function(found) match(found, order(-tabulate(found)))
        out <- data.frame(k = cutree(tree(catch), c(2, 4, 30)), pc = prcomp((catch / rowSums(catch))^0.25)$x)
        out$sized <- by_size(out$k.4)
        out$trip <- by_size(cutree(tree(rowsum(catch, sets$trip)), 3)[as.character(sets$trip)])
        pca <- prcomp((catch / rowSums(catch))^0.25)
        out$loading <- pca$rotation[, 2]
        out$explained <- pca$sdev^2 / sum(pca$sdev^2)
        """,
        tmp_path,
        sets=sets,
    )
    for k in (2, 30):
        ours = prepared(sets, {"cluster": SPECIES, "k": k}).frame["made"]
        assert len(set(zip(ours, expected[f"k.{k}"], strict=True))) == ours.nunique() == k
    for column, options in (("sized", {"k": 4}), ("trip", {"k": 3, "by": "trip"})):
        ours = prepared(sets, {"cluster": SPECIES, **options}).frame["made"]
        assert ours.astype(int).tolist() == expected[column].tolist()
    records = prepared(sets, {"component": SPECIES, "number": 2})
    loadings, summary = expected["loading"][:4], records.summaries["components"]
    sign = np.sign(loadings[loadings.abs().idxmax()])
    np.testing.assert_allclose(records.frame["made"], sign * expected["pc.PC2"], atol=1e-9)
    np.testing.assert_allclose(summary["loading"], sign * loadings, atol=1e-9)
    np.testing.assert_allclose(summary["explained"], expected["explained"][1])
    assert summary["species"].tolist() == SPECIES


def test_summaries_describe_the_clusters():
    sets = longline_sets(500)
    records = prepared(sets, {"cluster": SPECIES, "k": 3})
    found = records.frame["made"].astype(str).to_numpy()
    shares = sets[SPECIES].div(sets[SPECIES].sum(axis=1), axis=0).groupby(found).mean()
    clusters = records.summaries["clusters"]
    assert list(clusters) == ["column", "cluster", "n", "species", "share"]
    np.testing.assert_allclose(
        clusters.pivot(index="cluster", columns="species", values="share")[SPECIES], shares
    )
    assert clusters.groupby("cluster")["n"].first().tolist() == pd.Series(found).value_counts().tolist()
    years = records.summaries["cluster_years"].pivot(index="cluster", columns="year", values="share")
    np.testing.assert_allclose(years, pd.crosstab(found, sets["year"], normalize="columns"))


@pytest.mark.parametrize("options", [{"k": 5}, {"k": 5, "by": "trip"}, {"number": 1}])
def test_neither_row_order_nor_a_filter_changes_a_records_value(options):
    sets = longline_sets(1000)
    sets[SPECIES] = np.ceil(sets[SPECIES] / 10) / 10  # few compositions, and many ties
    recipe = {"cluster" if "k" in options else "component": SPECIES, **options}

    def by_row(sets, **keys):
        records = prepared(sets, recipe, **keys)
        return dict(zip(records.origin["row"], records.frame["made"], strict=True))

    whole = by_row(sets)
    assert by_row(sets.sample(frac=1, random_state=1)) == whole
    assert by_row(sets, exclude={"way": [0]}).items() < whole.items()


def test_pooling_past_the_limit_still_finds_the_ways_of_fishing(monkeypatch):
    monkeypatch.setattr(composition, "_MOST_EXACT", {np.inf: 300})
    sets = longline_sets(5000, spread=10)
    records = prepared(sets, {"cluster": SPECIES, "k": 3})
    assert (records.frame["made"].cat.codes == sets["way"]).mean() > 0.95
    assert any("were pooled first" in warning for warning in warning_texts(records.notices))


def test_200_000_records_are_clustered_exactly():
    sets = longline_sets(200_000, spread=30)
    records = prepared(sets, {"cluster": ["alb", "bet"], "k": 3})
    assert (records.frame["made"].cat.codes == sets["way"]).mean() > 0.95
    assert not any("pooled" in warning for warning in warning_texts(records.notices))


def test_records_that_caught_none_of_the_species_are_kept():
    sets = longline_sets(200)
    sets.loc[:9, SPECIES] = 0
    records = prepared(sets, {"cluster": SPECIES, "k": 2})
    assert (records.frame["made"] == "none").tolist() == [True] * 10 + [False] * 190
    assert "10 of the records caught none" in warning_texts(records.notices)[0]
    with_them, without = (prepared(each, {"component": SPECIES}) for each in (sets, sets[10:]))
    assert len(with_them.frame) == 200
    np.testing.assert_array_equal(with_them.frame["made"][10:], without.frame["made"])


def test_blank_catches_follow_the_key():
    sets = longline_sets(200)
    blanks, recipe = sets.assign(swo=sets["swo"].replace(0, np.nan)), {"cluster": SPECIES, "k": 3}
    records = prepared(blanks, recipe)
    assert len(records.dropped) == (sets["swo"] == 0).sum() > 0
    assert 'set blank_catch = "zero"' in warning_texts(records.notices)[0]
    assert prepared(blanks, recipe, blank_catch="zero").frame.equals(prepared(sets, recipe).frame)


@pytest.mark.parametrize("recipe", [{"cluster": SPECIES, "k": 3}, {"component": SPECIES}])
def test_the_targets_own_catch_gets_a_warning(recipe):
    sets = longline_sets(300).assign(yft_count=lambda sets: np.ceil(sets["yft"] / 20))

    def warned(catch):
        return any(
            "target's own catch (yft)" in each
            for each in warning_texts(prepared(sets, recipe, catch).notices)
        )

    assert warned("yft")
    assert warned("yft_count")
    assert not warned("shark")


def test_what_cannot_be_clustered_is_refused():
    sets = longline_sets(100)
    with pytest.raises(AnalysisError, match="two or more species, each once"):
        prepared(sets, {"cluster": ["alb", "ALB"], "k": 2})
    with pytest.raises(DataError, match="have 1 different compositions"):
        prepared(sets.assign(bet=0), {"cluster": ["alb", "bet"], "k": 2})
    with pytest.raises(DataError, match="have 0 different compositions"):
        prepared(sets.assign(bet=np.nan), {"cluster": ["alb", "bet"], "k": 2})
    with pytest.raises(DataError, match="none has number = 5"):
        prepared(sets, {"component": SPECIES, "number": 5})
    with pytest.raises(DataError, match="column 'bet': -999 is not an amount caught"):
        prepared(sets.assign(bet=-999), {"component": SPECIES})


def test_species_may_be_numeric_codes():
    sets = longline_sets(100)
    coded = prepared(sets.rename(columns={"alb": 396, "bet": 44}), {"cluster": [396, 44], "k": 2})
    assert coded.frame.equals(prepared(sets, {"cluster": ["alb", "bet"], "k": 2}).frame)
