"""From a formula to a dated forecast of US GDP growth."""

import econboost as eb

dataset = eb.load_us_macro()
data = dataset.transformed()

model = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 4)", data)
results = model.fit()
print(results.summary())

print("\nQuarterly growth, with 90% intervals:")
print(results.get_forecast(4).summary_frame(alpha=0.1).round(4))
print("\nReal GDP, in billions of 2005 dollars:")
print(dataset.to_levels(results.forecast(4)).round(1).to_string())
