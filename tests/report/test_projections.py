"""The table of a forecast, and the figure of a baseline with its scenarios."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import econboost as eb
from econboost.core.prediction import Prediction

MACRO = eb.load_us_macro()
DATA = MACRO.transformed()
BASELINE = eb.BoostVAR(DATA).fit(1, stop=60).get_forecast(9)
OTHER = eb.BoostVAR(DATA[["unemp", "realgdp"]]).fit(2, stop=60).get_forecast(9)
ANNUAL = MACRO.to_annual(BASELINE, growth=["realgdp"])


def test_the_table_has_each_figure_above_its_interval():
    summary = ANNUAL.summary(0.1, series=["unemp", "realgdp"], digits=2)
    lower, upper = ANNUAL["realgdp"].conf_int(0.1).loc["2010"]
    interval = f"[{lower:.2f}, {upper:.2f}]"
    rows = summary.tables[0].data
    assert rows[0] == ["", "unemp", "realgdp"]
    assert rows[3] == ["2010", *(f"{x:.2f}" for x in ANNUAL.predicted_mean.loc["2010", ["unemp", "realgdp"]])]
    assert rows[4][2] == interval
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert f"{upper:.2f}" in text
        assert "unemp: annual average" in text
        assert "Forecast from 2009Q3" in text


def test_many_series_go_on_in_further_tables():
    summary = BASELINE.summary()
    assert [name for table in summary.tables for name in table.data[0][1:]] == list(DATA)
    assert max(map(len, summary.as_text().splitlines())) <= 78


def test_an_imposed_figure_has_no_interval():
    fc = BASELINE["infl"]
    draws = fc.draws.to_numpy(copy=True)
    draws[:, 0] = fc.predicted_mean.iloc[0]
    summary = Prediction(fc.predicted_mean, [draws], DATA["infl"]).summary()
    assert [bool(row[1]) for row in summary.tables[0].data[1:5]] == [True, False, True, True]
    assert "imposed" in summary.as_text()


def test_scenarios_are_matched_by_name_and_start_from_the_data():
    other = MACRO.to_annual(OTHER, growth=["realgdp"])
    figure = ANNUAL[["realgdp", "unemp"]].plot(5, scenarios={"small": other})
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[1].lines}
    averages = MACRO.levels["unemp"].groupby(lambda date: date.year).mean()
    assert_allclose(lines["Actual"], averages.loc[2004:2008])
    assert_allclose(lines["Baseline"], ANNUAL["unemp"].predicted_mean)
    assert_allclose(lines["small"], [averages[2008], *other["unemp"].predicted_mean])
    assert figure.axes[1].get_title() == "unemp, annual average"
    assert "small" in [text.get_text() for text in figure.legends[0].texts]


def test_a_far_scenario_stays_on_the_axes():
    res = eb.BoostAR(DATA["infl"], 2).fit()
    far = res.get_forecast(4, adjust=pd.Series({"2010Q1": 100.0}))
    assert res.get_forecast(4).plot(scenarios={"far": far}).axes[0].get_ylim()[1] > 100


def test_scenarios_that_do_not_compare_are_refused():
    with pytest.raises(ValueError, match="convert both alike"):
        ANNUAL.plot(scenarios={"small": OTHER}, series="unemp")
    with pytest.raises(ValueError, match="'small' has no forecast of 'infl'"):
        BASELINE["infl"].plot(scenarios={"small": OTHER})
    with pytest.raises(TypeError, match="what get_forecast gives"):
        BASELINE["unemp"].plot(scenarios={"small": OTHER.predicted_mean})
