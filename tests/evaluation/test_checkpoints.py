"""A checkpoint never returns another model's forecasts."""

import shutil

import pytest
from support import macro

import econboost as eb

DATA = macro()


@pytest.mark.parametrize("right", ["lags(smooth(m1), 2)", "lags(infl, state)", "lags(infl, data)"])
def test_a_changed_setting_is_refused_wherever_it_hides(tmp_path, right):
    def run(settings, state, data):
        def smooth(x):
            return x.rolling(settings["window"]).mean()

        model = eb.BoostReg.from_formula(f"infl ~ {right}", DATA).fit(stop=50)
        return eb.backtest({"m": model}, start="2008Q1", checkpoint=tmp_path).forecasts

    assert run({"window": 2}, 1, 1).equals(run({"window": 2}, 1, 1))
    with pytest.raises(ValueError, match="other (forecasts for 'm'|variables|data)"):
        run({"window": 8}, 4, 4)


def test_a_refit_under_anothers_name_is_run_again(tmp_path):
    models = {"m": eb.BoostAR(DATA.infl, 2).fit(stop=30)}
    first = eb.backtest(models, start="2008Q1", checkpoint=tmp_path, quantiles=True)
    files = sorted(tmp_path.glob("refit*"))
    shutil.copy(files[0], files[1])
    again = eb.backtest(models, start="2008Q1", checkpoint=tmp_path, quantiles=True)
    assert again.forecasts.equals(first.forecasts) and again.quantiles.equals(first.quantiles)
    with pytest.raises(ValueError, match="other quantiles"):
        eb.backtest(models, start="2008Q1", checkpoint=tmp_path)


def test_the_refit_that_is_run_again_has_the_longest_horizon(tmp_path):
    class Bias:
        far = 0.0

    def forecast(known, steps):
        return [0.0 if step < 3 else Bias.far for step in range(steps)]

    def race():
        model = eb.Custom(forecast, eb.load_us_macro().transformed(), "realgdp")
        return eb.backtest({"custom": model}, start="2007Q3", horizons=[1, 4], checkpoint=tmp_path)

    race()
    Bias.far = 1.0
    with pytest.raises(ValueError, match="has other forecasts for 'custom'"):
        race()
