import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import econboost as eb

pytestmark = pytest.mark.slow

kim = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "replications" / "kim.py"))


def test_quick_run_has_every_method_of_every_specification(capsys):
    pytest.importorskip("arch")
    pytest.importorskip("sklearn")
    starred, means, _, checks = kim["main"](["--quick"]).values()
    assert "Reality check" in capsys.readouterr().out
    # With AR these are the 14 methods; FAAR and PCR belong to the first two specifications.
    assert starred.groupby("spec").size().to_dict() == {"SP1": 13, "SP1L": 13, "SP2": 11, "SP3": 11}
    ours, paper = (means.xs(source, level=1).xs(1, axis=1, level="horizon") for source in ("ours", "paper"))
    pd.testing.assert_frame_equal(ours.isna(), paper.isna())
    assert ours.loc["ARX"].nunique() == 1 and ours.loc["Boosting"].nunique() == 4
    # Squared loss is convex, so the mean forecast beats its members' mean loss, AR's 1 included.
    members = ours.drop("Mean")
    assert (ours.loc["Mean"] < (members.sum() + 1) / (members.count() + 1)).all()
    assert len(checks) == 4 and checks["UR"].between(0, 1).all()


def test_each_specification_is_scored_on_its_own_models():
    pytest.importorskip("arch")
    rng, dates = np.random.default_rng(0), pd.period_range("2000-01", periods=200, freq="M")
    spread = {"AR": 1, "ARX": 1.5, "SP1 LAR": 0.3, "SP1L LAR": 2, "SP2 LAR": 3, "SP3 LAR": 4}
    errors = pd.DataFrame({name: scale * rng.normal(size=200) for name, scale in spread.items()}, dates)
    rows = errors.reset_index(names="date").melt("date", var_name="model", value_name="forecast")
    bt = eb.BacktestResults(rows.assign(origin=rows["date"] - 1, horizon=1, actual=0.0), response="y")

    scores, checks = kim["score"](bt, None)
    for spec in kim["SPECIFICATIONS"]:
        mean = errors[["AR", "ARX", f"{spec} LAR"]].mean(axis=1)
        assert scores.loc[(spec, "Mean", 1), "ratio"] == pytest.approx(
            (mean**2).sum() / (errors["AR"] ** 2).sum()
        )
    assert scores.loc[("SP1", "LAR", 1), "pvalue"] < 0.01
    assert checks["SP1", 1] < 0.01 < 0.5 < checks["SP3", 1]


def test_gdp_growth_is_that_of_months_whose_mean_is_the_quarter():
    rng, months = np.random.default_rng(0), pd.period_range("2000-01", "2010-12", freq="M")
    monthly = pd.DataFrame(100 + rng.normal(size=(len(months), 4)).cumsum(0), months, kim["GDP_INDICATORS"])
    gdp = 50 + monthly @ [1, 2, 3, 4]
    growth = kim["gdp_growth"](gdp.groupby(months.asfreq("Q")).mean().to_frame("GDPC1"), monthly)
    pd.testing.assert_series_equal(growth, np.log(gdp[:"2009-06"]).diff(), check_names=False)


def test_gdp_stands_beside_the_papers_figure_and_outside_the_means():
    rows = [["SP1"], list(kim["PUBLISHED_SP1"]), [1]]
    index = pd.MultiIndex.from_product(rows, names=["spec", "model", "horizon"])
    ur, gdp = ((pd.DataFrame({"ratio": r, "pvalue": 0.5}, index), pd.Series([0.5])) for r in (0.9, 0.4))
    _, means, first, _ = kim["tables"]({"UR": ur, "GDP": gdp}).values()
    assert means.loc[("FAAR", "ours"), ("SP1", 1)] == pytest.approx(0.9)
    assert first.loc["FAAR", "GDP"].to_dict() == {"ours": "0.400", "paper": ".964"}
    assert not any("Geometric" in title for title in kim["tables"]({"GDP": gdp}))


def test_gdp_needs_the_quarterly_file(capsys):
    with pytest.raises(SystemExit):
        kim["main"](["fred-md.csv", "--targets", "GDP"])
    assert "pass --quarterly" in capsys.readouterr().err


def test_a_late_forecast_of_a_cycle_is_worst_half_a_cycle_late():
    months = pd.period_range("1960-01", "2009-05", freq="M")
    noise = 0.01 * np.random.default_rng(0).normal(size=len(months))
    ratios = kim["lateness"](pd.Series(np.sin(np.arange(len(months)) * np.pi / 5) + noise, months), 120)[1]
    assert ratios[0] == 1 and ratios.idxmax() == 5 and ratios[10] < 2


@pytest.mark.parametrize("argv", [["--quick"], ["fred-md.csv", "--quarterly", "fred-qd.csv"]])
def test_late_scoring_needs_monthly_targets(argv, capsys):
    with pytest.raises(SystemExit):
        kim["main"]([*argv, "--late"])
    assert "--late needs" in capsys.readouterr().err
