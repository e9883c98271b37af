import pytest
from matplotlib.figure import Figure

from pyglmm_bridge.report.figures.axes import YearAxis


@pytest.mark.parametrize(
    ("labels", "places"),
    [
        ([2001, 2002, 2005], [2001, 2002, 2005]),
        ([98, 99, 0, 2], [0, 1, 2, 4]),
        (["99/00", "00/01", "03/04"], [0, 1, 4]),
        ([201011, 201012, 201102], [0, 1, 3]),
        (["early", "mid", "late"], [0, 1, 2]),
        ([5, 2000, 2001], [0, 1, 2]),
    ],
)
def test_years_stand_at_their_places_in_the_calendar(labels, places):
    years, ax = YearAxis(labels), Figure().subplots()
    years.mark(ax)
    ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}
    assert list(years.at(labels)) == [ticks[str(label)] for label in labels] == places
