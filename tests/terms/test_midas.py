"""midas() and the unlagged panel, against features built by hand and data with the future scrambled."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import econboost as eb
from econboost import rivals

RNG = np.random.default_rng(0)
MONTHS = pd.period_range("1980-01", "2010-12", freq="M")
FULL = pd.DataFrame(RNG.normal(size=(len(MONTHS), 6)) + RNG.normal(size=(len(MONTHS), 1)), MONTHS).add_prefix(
    "x"
)
GDP = FULL.x0.rolling(3).sum().rolling(3).mean()[2::3].set_axis(MONTHS[2::3].asfreq("Q"))
QUARTERS = pd.DataFrame({"y": GDP + 0.3 * RNG.normal(size=len(GDP)), "z": RNG.normal(size=len(GDP))})[1:-2]


def model(terms, monthly, data=QUARTERS, **options):
    return eb.BoostReg.from_formula(f"y ~ {terms}", data, **options)


def columns(built):
    return pd.DataFrame(built.exog, built.fit(stop=0).resid.index, built.exog_names)


def text(res):
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize("known", [0, 1, 2, 3, 4])
def test_the_tent_is_that_of_the_months_known(known):
    found = columns(model(f"midas(monthly, {known})", FULL)).loc["1995Q3"]
    months, weights = FULL.x1["1995-05":"1995-09"][: known + 2], np.array([1, 2, 3, 2, 1])[: known + 2]
    assert found["x1.tent"] == pytest.approx(weights @ months / weights.sum())
    assert found["x1.last"] == FULL.x1[pd.Period("1995-06") + known]


def test_the_other_weights():
    past = FULL.x1[:"1995-07"][::-1].to_numpy()
    for terms, name, expected in [
        ("weights='flat'", "flat", past[:3].mean()),
        ("weights=None, lags=7", "B6", past[6]),
        ("weights='legendre'", "P1", np.linspace(-1, 1, 5) @ past[:5] / 5),
    ]:
        assert columns(model(f"midas(monthly, 1, {terms})", FULL)).loc[
            "1995Q3", f"x1.{name}"
        ] == pytest.approx(expected)
    assert model("midas(monthly, 3, 'legendre')", FULL).fit(stop=1).selected == ["x0"]


@pytest.mark.parametrize("stamps", ["periods", "start", "end"])
def test_by_default_each_series_is_cut_where_it_ends(stamps):
    monthly, data = FULL[:"2010-08"].assign(note="a", sparse=FULL.x5["2005":]), QUARTERS
    monthly.loc["2010-08", "x1"] = monthly.loc["1990-05", "x2"] = np.nan
    if stamps != "periods":
        monthly, data = (
            table.to_timestamp(how=stamps).rename(index=pd.Timestamp.normalize) for table in (monthly, data)
        )
    built = model("midas(monthly)", monthly, data)
    row = columns(built).iloc[-1]
    assert (row["x0.last"], row["x1.last"]) == (FULL.x0["2010-05"], FULL.x1["2010-04"])
    for words in (
        "2 of the next period's 3 months known",
        "x1 (1)",
        "not numeric: note",
        "missing: sparse",
        "filled",
    ):
        assert words in text(built.fit(stop=20).bootstrap(10))


@pytest.mark.parametrize("freq", ["W-FRI", "B"])
def test_weeks_and_days_are_counted_from_each_periods_end(freq):
    days = pd.date_range("1980", "2010-07-20", freq=freq)
    series = pd.Series(np.arange(len(days), dtype=float), days, name="fast")
    found = columns(model("midas(monthly, weights=None, lags=2)", series))
    count = len(series["2010-07":])
    assert found.loc["1995Q3", "fast.B0"] == series["1995-07":].iloc[count - 1]
    whole = columns(model(f"midas(monthly, {series.groupby(days.to_period('Q')).size().max()})", series))
    assert_allclose(whole["fast.last"], series.groupby(days.to_period("Q")).last()[whole.index])


@pytest.mark.parametrize("known", [0, 2, 3])
def test_no_month_past_the_cut_changes_a_forecast(known):
    def race(monthly):
        term = f"midas(monthly, {known}, clip=3)"
        models = {
            "boost": model(f"lag(y) + {term}", monthly),
            "ridge": model(f"ridge({term})", monthly).fit(stop=20),
            "factors": rivals.OLS(f"y ~ factors({term}, k=2)", QUARTERS),
            "rival": rivals.Ridge(f"y ~ midas(monthly, {known}, 'legendre')", QUARTERS),
            "auto": eb.AutoBoost(QUARTERS, "y", faster=monthly, known=known),
        }
        return eb.backtest(
            models, start="2004Q4", end="2005Q1", horizons=[1, 2], refit_every=2, quantiles=[0.1]
        )

    holed = FULL.mask(np.random.default_rng(1).random(FULL.shape) < 0.02)
    cut = pd.Period("2005-03") + known
    ours, theirs, moved = (
        race(holed.where(pd.Series(last >= MONTHS, MONTHS), 3 * holed, axis=0))
        for last in (MONTHS[-1], cut, cut - 1)
    )
    assert (
        ours.failures.empty
        and ours.forecasts.equals(theirs.forecasts)
        and ours.quantiles.equals(theirs.quantiles)
    )
    assert (ours.forecasts.forecast != moved.forecasts.forecast).groupby(ours.forecasts.model).any().all()


def makers():
    return {
        "boost": lambda monthly: model("lag(y) + midas(monthly.diff().cumsum())", monthly).fit(stop=60),
        "pool": lambda monthly: rivals.Combination(
            [rivals.OLS("y ~ lag(y)", QUARTERS), model("midas(monthly.diff().cumsum())", monthly)]
        ).fit(),
    }


@pytest.mark.parametrize("name", makers())
def test_a_newer_file_updates_a_saved_nowcast(name, tmp_path):
    make, july = makers()[name], FULL[:"2010-07"]
    make(july).save(tmp_path / "fit")
    res, revised = eb.load(tmp_path / "fit"), july.copy()
    revised.loc["2010-07", "x0"] += 2
    same_cut = res.apply(revised.diff().cumsum())
    moved = (same_cut.explain() - res.explain()).abs()
    assert moved.idxmax() == "x0" and moved.drop("x0").max() < 1e-12 and "no refit" in text(same_cut)
    later = res.apply(QUARTERS, faster=FULL[:"2010-08"].diff().cumsum())
    assert_allclose(later.forecast(), make(FULL[:"2010-08"]).forecast())
    assert "2 of the next period's 3 months" in text(later)


def test_more_months_give_a_better_nowcast():
    race = {str(known): model(f"lag(y) + midas(monthly, {known})", FULL) for known in range(4)}
    errors = eb.backtest(race, start="1998Q1", refit_every=50).metrics()[1]
    assert errors.is_monotonic_decreasing and errors.iloc[-1] < 0.15


def test_wrong_input():
    with pytest.warns(UserWarning, match="whole next period is taken as known"):
        assert "3 of the next" in text(
            model("midas(monthly)", FULL, QUARTERS[:"2000"]).fit(stop=5).bootstrap(10)
        )
    for terms, monthly, message in [
        ("midas(monthly)", QUARTERS.z, "faster than the data"),
        ("midas(z)", FULL, "not columns of the data"),
        ("midas(monthly, weight='flat')", FULL, "It takes x, known"),
        ("midas(monthly, 1)", FULL["2007":], "Start the data later"),
    ]:
        with pytest.raises(ValueError, match=message):
            model(terms, monthly)
    with pytest.raises(ValueError, match="needs monthly from the origin 2010Q2.*lower known"):
        model("midas(monthly, 3)", FULL[:"2010-07"]).fit(stop=20).forecast()


def test_an_unlagged_panel_fills_the_ragged_edge_at_the_target_date():
    data = FULL.rename(columns={"x0": "y"}).copy()
    data.iloc[-1, :3] = np.nan
    res = model("panel()", None, data).fit(stop=200)
    row = data.iloc[-1, 1:].astype(float)
    assert "At the target date 2010-12 the panel is ragged, and EM filled x1, x2" in text(res.bootstrap(10))
    # The series share one factor with equal loadings, so a fill is near the mean of the others.
    assert res.forecast().item() == pytest.approx(res.params @ [1, *row.fillna(row.mean())], abs=0.1)
    with pytest.warns(UserWarning, match="EM filled x1, x2"):
        assert_allclose(
            model("panel()", None, data[:-1]).fit(stop=200).forecast(1, data[-1:]), res.forecast()
        )
    with pytest.raises(ValueError, match="needs future values"):
        res.forecast(2)
    data = FULL.rename(columns={"x0": "y"}).copy()
    data.iloc[-2, 1:4] = 99
    race = {
        "m": model("panel(outliers=10)", None, data),
        "f": model("factors(panel(outliers=10), k=1)", None, data),
    }
    assert eb.backtest(race, start=-4, known_ahead=list(data)[1:]).forecasts.forecast.abs().lt(5).all()


@pytest.mark.parametrize("shift", [0, 1, 2])
def test_a_month_end_closes_a_fiscal_quarter(shift):
    monthly, periods = (
        FULL.set_axis(MONTHS + shift),
        (QUARTERS.index.asfreq("M") + shift).asfreq(f"Q-{['DEC', 'JAN', 'FEB'][shift]}"),
    )
    by_period, by_end = (
        model("midas(monthly, 0)", monthly, QUARTERS.set_axis(index)).exog
        for index in (periods, periods.end_time.normalize())
    )
    assert_allclose(by_end, by_period)


def test_one_missing_month_does_not_cost_the_known_ones():
    holed = FULL[:"2010-09"].copy()
    holed.loc["2010-07", "x0"], holed.loc["2010-08", "x0"] = -8, np.nan
    res, by_hand = (model("midas(monthly)", monthly).fit(stop=99) for monthly in (holed, holed.interpolate()))
    assert_allclose(res.forecast(), by_hand.forecast())
    assert "at the origin, 2010Q2, for x0" in text(res)


def test_newer_faster_data_must_be_whole():
    res = model("midas(monthly)", FULL[:"2010-08"]).fit(stop=30)
    assert res.append(FULL[:"2010-09"]).forecast().equals(res.apply(FULL[:"2010-09"]).forecast())
    with pytest.raises(ValueError, match="whole history"):
        res.append(monthly=FULL["2010-09":])
    with pytest.warns(UserWarning, match="lacks x0"):
        res.apply(FULL[:"2010-08"].drop(columns="x0"))


def test_a_faster_series_is_explained_apart_from_its_namesake():
    res = model("lag(y, 1) + midas(monthly)", FULL[:"2010-08"].rename(columns={"x0": "y"})).fit(stop=2000)
    assert {"y", "y (months)"} <= set(res.explain().index)


EXPRESSIONS = [
    "1.0 * (monthly > monthly.mean())",
    "monthly.clip(upper=monthly.quantile(0.9), axis=1)",
    "(monthly - monthly.mean()) / monthly.std()",
    "monthly.x0[monthly.x0 > monthly.x0.min()].reindex(monthly.index)",
]


@pytest.mark.parametrize("stamps", [False, True])
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_an_expression_sees_only_what_is_known_at_the_origin(expression, stamps):
    def forecasts(monthly):
        monthly = monthly.to_timestamp() if stamps else monthly
        fitted = model(f"midas({expression})", monthly).fit(stop=30)
        race = {"alone": fitted, "pool": rivals.Combination([fitted, rivals.OLS("y ~ lag(y)", QUARTERS)])}
        return eb.backtest(race, start="2004Q4", end="2005Q1", refit_every=2).forecasts.forecast

    ragged = FULL[:"2010-08"].copy()
    ragged.loc["2010-08", "x1"] = np.nan
    unseen = ragged.copy()
    unseen.loc["2005-06":] -= 10
    unseen.loc["2005-05", "x1"] -= 10
    assert forecasts(ragged).equals(forecasts(unseen))
    known = ragged[:"2005-02"].copy()
    known.loc["2005-02", "x1"] = np.nan
    by_hand = model(f"midas({expression})", known, QUARTERS[:"2004Q4"]).fit(stop=30).forecast()
    assert forecasts(ragged)[0] == pytest.approx(by_hand.item())


def test_apply_evaluates_the_expression_on_newer_data(tmp_path):
    levels = FULL.cumsum()
    res = model("midas(monthly.diff())", levels[:"2010-07"]).fit(stop=60)
    res.save(tmp_path / "fit")
    newer = model("midas(monthly.diff())", levels[:"2010-08"]).fit(stop=60).forecast()
    for fitted in (res, eb.load(tmp_path / "fit", {"diff": True})):
        assert_allclose(fitted.apply(levels[:"2010-07"]).forecast(), res.forecast())
        assert_allclose(fitted.apply(monthly=levels[:"2010-07"]).forecast(), res.forecast())
        assert_allclose(fitted.apply(monthly=levels[:"2010-08"]).forecast(), newer)
        assert_allclose(fitted.apply(**{"monthly.diff()": FULL[:"2010-08"][1:]}).forecast(), newer)
    untrusted = eb.load(tmp_path / "fit")
    assert_allclose(untrusted.forecast(), res.forecast())
    with pytest.raises(ValueError, match="diff"):
        untrusted.apply(monthly=levels[:"2010-08"])


def test_revised_fast_data_outlast_later_rows():
    res = model("midas(np.tanh(monthly), 0)", FULL[:"2009-12"], QUARTERS[:"2009Q4"]).fit(stop=60)
    later = res.apply(monthly=-FULL).append(QUARTERS["2010Q1":"2010Q1"])
    assert_allclose(later.forecast(), res.apply(QUARTERS[:"2010Q1"], monthly=-FULL).forecast())
    assert (
        abs(later.forecast().item() - res.apply(QUARTERS[:"2010Q1"], monthly=FULL).forecast().item()) > 1e-3
    )


def test_an_expression_may_lose_its_last_values():
    monthly = FULL[:"2010-08"]
    assert_allclose(
        model("midas(monthly.shift(-1))", monthly).exog, model("midas(monthly)", monthly.shift(-1)).exog
    )
    assert np.isfinite(model("midas(monthly.shift(-1))", monthly).fit(stop=5).forecast().item())


@pytest.mark.parametrize("weights", ["flat", None, "legendre"])
@pytest.mark.parametrize("end", ["2010-10", "2010-11", "2010-12"])
def test_the_window_stays_on_the_targets_months(weights, end):
    terms = f"midas(monthly, weights={weights!r})"
    assert_allclose(model(terms, FULL[:end]).exog[1:], model(terms, FULL[:"2010-09"]).exog[1:])


def test_series_that_stopped_do_not_cut_the_others():
    monthly = FULL[:"2010-08"].copy()
    monthly.loc["2007":, ["x1", "x2", "x3", "x4", "x5"]] = np.nan
    assert_allclose(
        columns(model("midas(monthly)", monthly))["x0.last"],
        columns(model("midas(monthly)", monthly.x0))["x0.last"],
    )


def test_series_that_start_late_are_kept_if_many_do():
    monthly = FULL[:"2010-09"].copy()
    monthly.loc[:"1994", ["x0", "x1", "x2"]] = np.nan
    built = model("midas(monthly)", monthly)
    assert built.nobs == model("midas(monthly)", FULL[:"2010-09"]).nobs
    assert built.fit(stop=100).explain().index[1] == "x0" and "x1.tent" in built.exog_names
    monthly.loc[:"1994", ["x3", "x4"]] = np.nan  # one series alone cannot fill five
    assert model("midas(monthly)", monthly).fit(stop=0).resid.index[0].year == 1995
    late = FULL["1995":"2010-09"]
    assert_allclose(
        model("midas(monthly)", late).exog, model("midas(monthly)", late, QUARTERS["1994Q4":]).exog
    )


def test_unrestricted_lags_can_be_tested():
    assert (
        model("lag(y) + midas(monthly, weights=None)", FULL[:"2010-09"][["x0"]])
        .fit()
        .test_causality()
        .pvalue["x0"]
        == 1e-4  # the least that the wild test gives
    )


@pytest.mark.parametrize(
    "picked", ["monthly[:'2010-08']", "monthly.loc[:'2010-08', ['x0']]", "monthly.iloc[:-4, :1]"]
)
def test_an_argument_may_pick_rows_and_columns(picked):
    assert columns(model(f"midas({picked})", FULL))["x0.last"].iloc[-1] == FULL.x0["2010-05"]


def test_newer_data_are_not_taken_for_what_they_are_not():
    level = np.exp(FULL.x0[:"2010-08"].cumsum() / 100)
    res = model("midas(np.log(monthly).diff())", 100 * level).fit(stop=60)
    assert_allclose(res.apply(level).forecast(), res.forecast())
    with pytest.warns(UserWarning, match="lacks x0"):
        model("midas(monthly.x0)", FULL[:"2010-08"]).fit(stop=5).apply(monthly=FULL[:"2010-08"][["x1"]])


def test_a_series_that_moves_only_by_rounding_is_constant():
    days = pd.Series(7.8, pd.bdate_range("1980", "2010-07-20"), name="peg")
    steady = QUARTERS.assign(g=np.diff(np.log(1e4 * 1.002 ** np.arange(len(QUARTERS) + 1))))
    res = model("lag(g) + midas(monthly, weights='legendre')", days, steady).fit(stop=200)
    assert not res.params.drop("const").any()


def test_a_term_inside_midas_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"clip\(midas\(x\)"):
        model("midas(clip(monthly, 3))", FULL)


@pytest.mark.filterwarnings("ignore::econboost.ExtrapolationWarning")
def test_a_nowcast_believes_a_crash_in_its_own_months():
    rng = np.random.default_rng(0)
    months = pd.Series(rng.standard_normal(303), pd.period_range("1995-01", periods=303, freq="M"), name="x")
    months.iloc[-3:] = -40
    quarters = months.groupby(months.index.asfreq("Q")).mean()[:-1]
    data = pd.DataFrame({"y": quarters + 0.1 * rng.standard_normal(100)})
    res = eb.BoostReg.from_formula("y ~ midas(months, weights='flat')", data).fit()
    assert res.forecast().item() == pytest.approx(-40, rel=0.1)
