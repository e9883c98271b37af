import warnings
from itertools import pairwise

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import pyglmm_bridge as pg
from pyglmm_bridge.report.figures.axes import YearAxis
from pyglmm_bridge.report.figures.index_plots import mohns_rho


def legend(figure):
    return [label.get_text() for label in figure.legends[0].get_texts()]


def test_the_index_figure_draws_the_table(plain):
    before = dict(matplotlib.rcParams)
    for figure, names in [
        (plain.plot(), ["index", "nominal", "lower", "upper"]),
        (
            plain.plot_index(relative=True),
            ["relative", "relative_nominal", "relative_lower", "relative_upper"],
        ),
    ]:
        assert isinstance(figure, Figure)
        (ax,) = figure.axes
        for line, name in zip(ax.lines, names[:2], strict=True):
            np.testing.assert_array_equal(line.get_xydata(), plain.index[["year", name]])
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert set(band) == set(plain.index[names[2:]].to_numpy().ravel())
    assert dict(matplotlib.rcParams) == before


def test_a_nominal_series_on_another_scale_is_rescaled_and_says_so(plain, tmp_path):
    plain.save(tmp_path, report=False)
    result = pg.load(tmp_path)
    result.index["nominal"] *= 50
    figure = result.plot()
    assert "Nominal CPUE, rescaled" in legend(figure)
    assert figure.axes[0].lines[1].get_ydata().mean() == pytest.approx(result.index["index"].mean())


def test_every_saved_figure_comes_back_by_name(awkward):
    result = pg.load(awkward)
    for path in awkward.glob("figures/*.png"):
        height, width, _ = matplotlib.image.imread(path).shape
        assert result.plot(path.stem).get_size_inches() * 200 == pytest.approx([width, height], abs=1)


def test_a_saved_figure_looks_as_matplotlibs_own_axes_would(awkward):
    """Saved figures have rulers for axes. Blurred, the two must have their ink in the same places."""
    for name in ("index", "cdi-vessel-positive"):
        saved, figure = (
            matplotlib.image.imread(awkward / "figures" / f"{name}.png"),
            pg.load(awkward).plot(name),
        )
        figure.set_dpi(200)
        figure.canvas.draw()
        own, theirs = (
            gaussian_filter(1 - each[..., :3].mean(axis=2), 6)
            for each in (saved, np.asarray(figure.canvas.buffer_rgba()) / 255)
        )
        assert np.abs(own - theirs).sum() < 0.1 * theirs.sum()


def test_the_map_marks_each_cell_by_its_status(awkward):
    west = pg.load(awkward).plot("coverage").axes[0]
    marked = {line.get_marker(): sorted(line.get_xdata()) for line in west.lines}
    assert marked == {"D": [2002], "o": [2004, 2004], "X": [2006, 2006]}


def test_effects_residuals_and_influence_are_those_asked_for(plain):
    combined = plain.effects.query("factor == 'vessel' and part == 'combined'")
    np.testing.assert_array_equal(plain.plot_effects("vessel").axes[0].lines[2].get_ydata(), combined.effect)
    for part, figure in [
        ("positive", plain.plot_residuals()),
        ("presence", plain.plot_residuals("presence")),
    ]:
        own, drawn = (
            plain.residuals.residual[plain.residuals.part == part],
            figure.axes[0].lines[0].get_ydata(),
        )
        assert (drawn[0], drawn[-1]) == (own.min(), own.max())
    side = plain.plot_influence("vessel", "presence").axes[2]
    np.testing.assert_array_equal(
        side.lines[0].get_xdata(), plain.influence.query("part == 'presence'").influence
    )
    assert legend(plain.plot_influence()) == ["vessel"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.plot("indx"), "Did you mean 'index'"),
        (lambda result: result.plot("effects"), "effects-year, effects-vessel"),
        (lambda result: result.plot("coverage"), "needs the key area"),
        (lambda result: result.plot_effects("vesel"), "Did you mean 'vessel'"),
        (lambda result: result.plot_residuals("main"), "presence, positive"),
        (lambda result: result.plot_influence(part="presence"), "Name the term"),
    ],
)
def test_a_figure_that_is_not_there_is_explained(plain, ask, message):
    with pytest.raises(pg.AnalysisError, match=message):
        ask(plain)


def test_lines_break_at_missing_years_but_not_between_biennial_ones():
    years = [2001, 2002, 2003, 2006]
    np.testing.assert_array_equal(YearAxis(years).broken(years, [1, 2, 3, 4])[1], [1, 2, 3, np.nan, 4])
    assert list(YearAxis([2001, 2003, 2005]).broken([2001, 2003, 2005])[0]) == [2001, 2003, 2005]


def test_mohns_rho_is_the_mean_relative_difference_of_last_years():
    table = pd.DataFrame(
        {
            "peel": [0, 0, 0, 1, 1, 2],
            "last_year": [3, 3, 3, 2, 2, 1],
            "year": [1, 2, 3, 1, 2, 1],
            "relative": [1.0, 2.0, 4.0, 7.0, 3.0, 0.9],
        }
    )
    assert mohns_rho(table) == (pytest.approx((0.5 - 0.1) / 2), 2)


def test_fifty_years_and_two_hundred_vessels_leave_labels_apart(tows):
    vessels = [f"FV Pride of the Southern Ocean {number}" for number in range(200)]
    records = tows(3000, range(1971, 2021), [f"Outer shelf {number}" for number in range(9)], vessels)
    result = pg.standardize(
        records, cpue="kg", model="lognormal", constant=1, formula="year + area + vessel", area="area"
    )
    for name in ["index", "coverage", "areas", "effects-year", "effects-vessel", "boxes", "cdi-vessel"]:
        figure = result.plot(name)
        figure.draw_without_rendering()
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
            boxes = [label.get_window_extent() for place, label in ticks if low <= place <= high]
            assert not any(one.overlaps(other) for one, other in pairwise(boxes)), name
            assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes), name


def test_characters_without_a_font_get_one_warning(plain, tmp_path):
    plain.save(tmp_path, report=False)
    result = pg.load(tmp_path)
    result._source.manifest.analysis.units = "\U0010fff0\U0010fff1 per hour"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result.plot().savefig(tmp_path / "index.png")
    assert [str(each.message)[:21] for each in said] == ["No installed font has"]
