"""From a formula to a summary, a forecast of US investment, and a race against statsmodels."""

from statsmodels.tsa.api import AutoReg

import econboost as eb

dataset = eb.load_us_macro()
data = dataset.transformed()

results = eb.BoostReg.from_formula("realinv ~ lags(panel(), 2)", data).fit()
print(results.summary())

print("\nQuarterly growth, with 90% intervals:")
print(results.get_forecast(4).summary_frame(alpha=0.1).round(4))
print("\nReal investment, in billions of 2005 dollars:")
print(dataset.to_levels(results.forecast(4)).round(1).to_string())

models = {
    "AutoReg": AutoReg(data["realinv"], 4),
    "formula": results,
    "AutoBoost": eb.AutoBoost(data, "realinv"),
}
print(eb.backtest(models, start="1985Q1", horizons=[1, 4], refit_every=4).summary("AutoReg"))
