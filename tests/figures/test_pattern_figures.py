import numpy as np
import pytest
from matplotlib.figure import Figure

import geoac as ga

CASES = ga.datasets.load("burkitt")


def drawn(result):
    figure = Figure((6.4, 4.2), layout="constrained")
    ax = ga.plot(result, figure.subplots())
    figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("counts", [[0, 0, 1, 1, 2, 900] * 20, np.arange(400, 600), [3, 3]])
def test_the_bars_hold_every_cell(counts):
    ax = drawn(ga.quadrat_test(counts, simulations=19))
    assert sum(bar.get_height() for bar in ax.patches) == len(counts)
    assert len(ax.patches) <= 30
    for line in ax.lines:
        assert line.get_ydata().sum() == pytest.approx(len(counts), rel=0.01)


def test_the_comparison_marks_the_largest_gap():
    result = ga.compare_quadrats([0, 0, 0, 5], [1, 1, 2])
    assert np.ptp(drawn(result).lines[-1].get_ydata()) == pytest.approx(result.statistic)


@pytest.mark.parametrize("options", [{}, {"order": 4}, {"area": 9000}])
def test_nearest_neighbours_show_the_textbook_r(options):
    result = ga.nearest_neighbor(CASES, simulations=99, **options)
    [line] = [line for line in drawn(result).lines if line.get_label().startswith("Textbook")]
    assert result.statistic in line.get_xydata()


def test_the_ellipse_is_drawn_to_scale():
    result = ga.centrography(CASES)
    ellipse = drawn(result).patches[0].get_xy()
    assert np.hypot(*ellipse.T).max() == pytest.approx(result.major)


def test_the_near_repeat_table_shows_each_ratio():
    result = ga.knox(CASES, "T", [5, 10, 20], [30, 180])
    shown = [float(text.get_text().rstrip("*")) for text in drawn(result).texts]
    assert shown == pytest.approx(result.table["ratio"].tolist(), abs=0.005)


def test_one_knox_count_stands_among_its_permutations():
    result = ga.knox(CASES, "T", 20, 60)
    ax = drawn(result)
    assert sum(bar.get_height() for bar in ax.patches) == 999
    assert ax.lines[0].get_xdata()[0] == result.statistic
