import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from econboost.report.canvas import axes, date_axis, dates, label


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_axes_gives_the_figure_that_can_be_saved():
    figure = plt.figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert axes(ax) == (figure, ax)
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        axes(figure)


@pytest.mark.filterwarnings("error")
def test_labels_stay_text():
    figure, ax = axes()
    for name in ["_hidden", r"US$ \nosuchcommand per A$"]:
        ax.plot([0, 1], label=label(name))
    hidden, priced = (text.get_text() for text in ax.legend().get_texts())
    assert hidden.endswith("_hidden") and priced.replace(r"\$", "$").endswith(r"US$ \nosuchcommand per A$")
    figure.canvas.draw()  # which would fail if that were read as mathematics


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1990", periods=120, freq="Q"),
        pd.date_range("1990", periods=360, freq="ME", tz="Asia/Tokyo"),
        pd.Index(list(pd.period_range("1990", periods=30, freq="Y")), dtype=object),
        pd.RangeIndex(1990, 2020),
    ],
)
def test_date_axis_shows_years(index):
    figure, ax = axes()
    ax.plot(dates(index), np.arange(len(index)))
    date_axis(ax, index)
    figure.canvas.draw()
    ticks = [int(tick.get_text()) for tick in ax.get_xticklabels()]
    assert 2000 in ticks and len(ticks) < 12
