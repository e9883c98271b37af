import html

import numpy as np
import pandas as pd

import pyglmm_bridge as pg
from pyglmm_bridge.report.figures.data_plots import overlap
from pyglmm_bridge.report.page.data_sections import data_section
from pyglmm_bridge.report.page.document import write_document


def test_the_preparation_is_shown_step_by_step(tows, tmp_path):
    records, random = tows(vessels=list("abcdefgh")), np.random.default_rng(1)
    records = records.assign(cod=random.poisson(1 + (records.kg > 0)), ling=random.poisson(2, len(records)))
    result = pg.standardize(
        records,
        catch="kg",
        effort="hours",
        model="delta-lognormal",
        formula="year + kind + pc",
        covariates=["pc"],
        columns={
            "kind": {"cluster": ["cod", "ling"], "k": 4},
            "pc": {"component": ["cod", "ling"], "number": 1},
        },
        where=["depth > 70"],
        core_vessels={"vessel": "vessel", "years": 5, "records": 10},
        stephens_maccall={"species": ["cod", "ling"]},
    )
    blocks = list(data_section(result._run))
    steps = {column.heading: column.cells for column in blocks[1].columns}
    deep = records[records.depth > 70]
    assert (steps["Records left"][1], steps["Records left"][-1]) == (str(len(deep)), str(len(result.records)))
    assert steps["Share of the catch"][1] == f"{deep.kg.sum() / records.kg.sum():.1%}"
    write_document(tmp_path / "page.html", "", "", {"The data": blocks})
    text = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert all(f'id="{name}"' in text for name in ("core", "targeting", "clusters-kind", "components"))
    assert "of their catch" in text and "could not be drawn" not in text


def test_overlap_counts_the_core_vessels_that_two_years_share():
    rows = [("a", "99", 1, True), ("a", "00", 5, True), ("b", "00", 2, True), ("c", "99", 3, False)]
    found = overlap(pd.DataFrame([*rows, ("c", "01", 1, False)], columns=["vessel", "year", "n", "core"]))
    assert list(found.index) == ["99", "00", "01"]
    assert found.to_numpy().tolist() == [[1, 1, 0], [1, 2, 0], [0, 0, 0]]


def test_the_core_fleets_catch_is_not_taken_from_a_step_that_looks_like_it(tows):
    records = tows(vessels=list("abcdefgh")).rename(columns={"depth": "score"})
    keys = {"where": ["score > 150"], "core_vessels": {"vessel": "vessel", "years": 5, "records": 6}}
    result = pg.standardize(records, catch="kg", effort="hours", model="poisson", formula="year", **keys)
    (said,) = [block for block in data_section(result._run) if isinstance(block, str) and "are core" in block]
    share = result.records.catch.sum() / records.kg[records.score > 150].sum()
    assert said.count("of their catch") == 1 and f"{share:.0%} of their catch" in said
