"""Where users wait, measured in default fits, and the lasso that they might pick instead."""

import numpy as np
from harness import WIDE, median_times, report, simulated_panel, standardised

import econboost as eb


def default(data, formula=WIDE):
    return eb.BoostReg.from_formula(formula, data).fit()


def with_holes(data):
    """A tenth of the series start late, a fifth lack the last row, and 1% of all values are missing."""
    rng, holes = np.random.default_rng(0), np.zeros(data.shape, bool)
    holes[: len(data) // 8, 1::10] = holes[-1, 1::5] = True
    holes[:, 1:] |= rng.random(holes[:, 1:].shape) < 0.01
    return data.mask(holes)


def waits(data, raw=None):
    holed = eb.read_dataset(raw).transformed() if raw else with_holes(data)
    jobs = {
        "the same on a panel with holes": (lambda: default(holed), 1.6),
        "fit and summary()": (lambda: str(default(data).summary()), 10),
        "fit and get_forecast(12)": (lambda: default(data).get_forecast(12), 6),
        "splines of 4 lags of every series": (lambda: default(data, "INDPRO ~ spline(lags(panel(), 4))"), 25),
    }
    narrow = "INDPRO ~ lags(panel(), 4)"
    t = median_times(
        {name: job for name, (job, _) in jobs.items()}
        | {"fit": lambda: default(data), "narrow": lambda: default(data, narrow)}
        | {"tests": lambda: default(data, narrow).test_causality()},
        7,
    )
    report("a default fit", t["fit"], t["fit"], "a default fit")
    for name, (_, target) in jobs.items():
        report(name, t[name], t["fit"], "a default fit", target)
    report("test_causality of every series, 4 lags", t["tests"] - t["narrow"], t["narrow"], "its fit", 75)
    wide = simulated_panel(series=1200)
    holed = with_holes(wide)
    t = median_times({"whole": lambda: default(wide), "holed": lambda: default(holed)}, 3)
    report("1,200 simulated series with holes", t["holed"], t["whole"], "the same without", 2.5)


def auto(data):
    def race(quantiles):
        model = eb.AutoBoost(data, "INDPRO")
        return eb.backtest({"auto": model}, start=-49, refit_every=12, quantiles=quantiles, progress=False)

    panel = eb.AutoVAR(data).fit()
    earlier = panel.apply(data[:-1])
    path = panel.forecast(12)[["INDPRO"]]
    wide = simulated_panel(series=10 * data.shape[1])
    jobs = {
        "fit": lambda: default(data),
        "panel": lambda: eb.AutoVAR(data).fit(),
        "narrow": lambda: eb.AutoVAR(wide.iloc[:, : data.shape[1]]).fit(),
        "wide": lambda: eb.AutoVAR(wide).fit(),
        "fan": lambda: eb.AutoBoost(data, "INDPRO").fit().get_forecast(12),
        "free": lambda: panel.get_forecast(12),
        "scenario": lambda: panel.get_forecast(12, conditions=path),
        "news": lambda: earlier.news(data, "INDPRO"),
    }
    t = median_times(jobs | {"points": lambda: race(None), "quantiles": lambda: race(True)}, 3)
    report("AutoVAR", t["panel"], t["fit"], "a default fit", 15)
    report("on a simulated panel with 10 times the series", t["wide"], t["narrow"], "a tenth of them", 25)
    report("a scenario of 12 steps", t["scenario"], t["free"], "the free forecast", 2)
    report("the news of a month", t["news"], t["panel"], "its fit", 1)
    report("AutoBoost and get_forecast(12)", t["fan"], t["fit"], "a default fit", 15)
    report("its backtest with quantiles", t["quantiles"], t["points"], "without", 2)


def thresholds(data):
    """LightGBM gets a ready matrix. Each side makes its own bins."""
    try:
        import lightgbm
    except ImportError:
        print("LightGBM is not installed")
        return
    x, y = standardised(data)
    options = {"num_leaves": 2, "max_bin": 32, "min_data_in_leaf": 1, "num_threads": 1, "verbose": -1}
    formula = "INDPRO ~ stumps(lags(panel(), 12), bins=32)"

    def peer(**layout):
        return lightgbm.train(options | layout, lightgbm.Dataset(x, y, params=options), 500)

    t = median_times(
        {
            "ours": lambda: eb.BoostReg.from_formula(formula, data).fit(stop=500),
            "columns": lambda: peer(force_col_wise=True),
            "rows": lambda: peer(force_row_wise=True),
        },
        7,
    )
    report("500 stumps", t["ours"], min(t["columns"], t["rows"]), "LightGBM at its faster", 0.7)


def lasso(data):
    """scikit-learn's 100 penalties on a ready matrix, down to a hundredth of the largest, as in glmnet."""
    try:
        from sklearn.linear_model import LassoCV, lasso_path
    except ImportError:
        print("scikit-learn is not installed")
        return
    x, y = standardised(data)
    t = median_times(
        {
            "path": lambda: eb.BoostReg.from_formula(WIDE, data).fit(stop=1000),
            "lasso_path": lambda: lasso_path(x, y, eps=0.01),
            "cv": lambda: default(data),
            "LassoCV": lambda: LassoCV(eps=0.01, cv=5).fit(x, y),
        },
        3,
    )
    report("a path of 1,000 steps", t["path"], t["lasso_path"], "lasso_path")
    report("a default fit, with five folds", t["cv"], t["LassoCV"], "LassoCV")
