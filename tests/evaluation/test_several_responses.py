"""A backtest of several responses, against a backtest of each."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tsa.api import VAR, DynamicFactor

import econboost as eb
from econboost.models.var.estimate import FittedSystem

pytestmark = pytest.mark.slow

MACRO = eb.load_us_macro()
NAMES = ["realgdp", "realcons", "unemp"]
DATA = MACRO.transformed()[NAMES]["1985":]


def systems(data=DATA):
    return {"boost": eb.BoostVAR(data).fit(2, stop=30), "VAR": VAR(data.dropna()).fit(2)}


def ragged_vintages():
    """Revised each time, with unemp a quarter late."""
    tables = {}
    for end in DATA.index[-7:]:
        table = DATA[:end] * (1 + np.random.default_rng(end.ordinal).normal(0, 0.05, DATA[:end].shape))
        table.loc[end, "unemp"] = np.nan
        tables[end + 1] = eb.Dataset(table, 1)
    return eb.Vintages(tables)


@pytest.fixture
def calls(monkeypatch):
    """How often a boosted system is fitted, forecast and simulated."""
    counts = dict.fromkeys(["_fit", "forecast", "_outcomes"], 0)

    def count(kind, name):
        original = getattr(kind, name)

        def counted(*args, **kwargs):
            counts[name] += 1
            return original(*args, **kwargs)

        monkeypatch.setattr(kind, name, counted)

    count(eb.BoostVAR, "_fit")
    count(FittedSystem, "forecast")
    count(FittedSystem, "_outcomes")
    return counts


def assert_as_separate(many, models, **options):
    for name in many.responses:
        alone = eb.backtest(models, response=name, **options)
        for table in ("forecasts", "quantiles", "failures"):
            assert_frame_equal(getattr(many[name], table), getattr(alone, table), check_exact=True)
        assert_frame_equal(many[name].selection("boost"), alone.selection("boost"))
        assert str(many[name].summary("VAR")) == str(alone.summary("VAR"))


@pytest.mark.parametrize(
    "options",
    [
        {"refit_every": 3, "window": 60, "target": "sum", "n_jobs": 2},
        {"refit_every": 4, "delay": {"unemp": 1, "realgdp": 2}, "end": "2009Q3"},
        {"vintages": ragged_vintages(), "actual": "first"},
        {"vintages": ragged_vintages(), "refit_every": 2, "window": 60},
    ],
    ids=["rolling", "delays", "real time", "real time, rolling"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_numbers_are_those_of_separate_backtests(options):
    models = systems()
    options = {"start": "2008Q1", "horizons": [1, 2], "quantiles": [0.1, 0.9], **options}
    many = eb.backtest(models, response=NAMES, **options)
    assert many.failures.empty
    assert_as_separate(many, models, **(options | {"n_jobs": 1}))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ragged_ends_and_failures_are_each_responses_own():
    ragged = DATA.assign(unemp=DATA.unemp[:-2])
    factors = DynamicFactor(ragged, 1, 1).fit(maxiter=2, disp=False)
    models = systems(ragged) | {"factors": factors}
    options = {"start": "2008Q1", "horizons": [1, 2], "refit_every": 4, "target": "sum"}
    with pytest.warns(UserWarning, match=r"For realgdp: \d+ forecasts failed"):
        many = eb.backtest(models, response=["unemp", "realgdp"], **options)
    assert many.forecasts.groupby("response").date.max().astype(str).to_dict() == {
        "realgdp": "2009Q3",
        "unemp": "2009Q1",
    }
    assert set(many.failures.response) == {"realgdp"}
    assert_as_separate(many, models, **options)
    assert "For realgdp: boost failed" in " ".join(str(many.summary("VAR")).split())


def test_a_system_works_once_for_all(calls):
    models = systems()
    calls["_fit"] = 0
    eb.backtest(models, response=NAMES, start="2007Q1", end="2008Q2", refit_every=3, quantiles=True)
    assert calls == {"_fit": 2, "forecast": 6, "_outcomes": 6}


def test_in_real_time_a_vintage_is_fitted_once_though_origins_differ(calls):
    models = systems()
    calls["_fit"] = 0
    many = eb.backtest(models, response=NAMES, start="2008Q1", end="2009Q1", vintages=ragged_vintages())
    assert (
        many.forecasts.forecast.notna().all() and calls["_fit"] == 6
    )  # five origins, and one more for unemp


@pytest.mark.parametrize("options", [{}, {"vintages": ragged_vintages()}], ids=["revised", "real time"])
def test_a_checkpoint_resumes_and_knows_its_responses(options, calls, tmp_path):
    models = systems()
    options = {"start": "2008Q1", "refit_every": 2, "quantiles": [0.5], "checkpoint": tmp_path, **options}
    first = eb.backtest(models, response=NAMES, **options)
    min(tmp_path.glob("refit-*")).unlink()
    calls["_fit"] = 0
    again = eb.backtest(models, response=NAMES, **options)
    assert calls["_fit"] == 2  # the lost refit, and one as a check
    assert_frame_equal(again.quantiles, first.quantiles)
    assert_frame_equal(again.selection("boost"), first.selection("boost"))
    for other in (NAMES[:2], NAMES[0]):
        with pytest.raises(ValueError, match="other responses"):
            eb.backtest(models, response=other, **options)


def test_tables_summary_and_figures_have_each_response():
    many = eb.backtest(
        systems(), response=DATA.columns, start="2000Q1", horizons=[1, 2], refit_every=40, quantiles=True
    )
    assert list(many) == NAMES and many.forecasts.columns[0] == "response"
    joint, own = many.forecasts.attrs, many["unemp"].forecasts.attrs
    assert all(joint[key] == own[key] for key in ("kind", "target", "horizon", "rolling"))
    assert (joint["lasts"]["unemp"], joint["tcodes"]["unemp"]) == (own["last"], own["tcode"])
    rows = many.forecasts.query("response == 'unemp' and model == 'VAR' and horizon == 2")
    assert many.metrics().loc[("unemp", "VAR"), 2] == pytest.approx(
        ((rows.forecast - DATA.unemp[rows.date].to_numpy()) ** 2).mean()
    )
    for table in (
        lambda bt: bt.metrics("crps", "VAR", subset=("2003Q1", "2008Q4")),
        lambda bt: bt.test("VAR", method="cw"),
        lambda bt: bt.reality_check("VAR", reps=100),
        lambda bt: bt.model_confidence_set(reps=100),
        lambda bt: bt.combine(iter(["VAR", "boost"]), "mean").only(["mean"]).metrics(),
    ):
        assert table(many).index.names[0] == "response"
        assert_frame_equal(table(many).loc["unemp"], table(many["unemp"]))
    ratios = many.metrics(relative_to="VAR").xs("boost", level="model")[1]
    text = " ".join(str(many.summary("VAR")).split())
    assert f"median ratio {ratios.median():.3f}" in text and f"unemp: boost {ratios['unemp']:.3f}" in text
    for figure in (
        many.plot_forecasts(),
        many.plot_cumulative_error("VAR"),
        many.plot_calibration(),
        many.plot_selection("boost"),
    ):
        assert [ax.get_title().partition("\n")[0] for ax in figure.axes] == NAMES
    (panel,) = many.plot_forecasts(2, response="unemp").axes
    assert list(panel.lines[0].get_ydata()) == list(rows.actual)
    with pytest.raises(ValueError, match="'unemp'"):
        many["unmep"]


def test_wrong_input():
    stopped = DATA.assign(unemp=DATA.unemp[:"2005"])
    for models, response, message in [
        (systems() | {"AR": eb.BoostAR(DATA.unemp, 2)}, NAMES, "'AR' forecasts only unemp.*response='unemp'"),
        (systems() | {"pair": VAR(DATA[NAMES[:2]])}, NAMES, "'pair' does not forecast unemp"),
        (systems(), [], "one series or more"),
        (systems(), ["unemp", "unemp"], "each once"),
        (systems(stopped), NAMES, "For the response 'unemp': start"),
    ]:
        with pytest.raises(ValueError, match=message):
            eb.backtest(models, response=response, start="2008Q1")
