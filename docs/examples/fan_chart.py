"""Draw the manual's fan chart: python docs/examples/fan_chart.py docs/images/fan_chart.png"""

import argparse

import matplotlib.pyplot as plt

import econboost as eb

parser = argparse.ArgumentParser(description="Draw a fan chart of US GDP growth.")
parser.add_argument("path", help="the image file to write")
path = parser.parse_args().path

data = eb.load_us_macro().transformed()
data["growth"] = 400 * data.pop("realgdp")
res = eb.BoostReg.from_formula("growth ~ lags(panel(), 4)", data).fit()

fig, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
res.plot_forecast(8, ax=ax)
ax.set(title="US real GDP growth, forecast from 2009Q3", ylabel="Percent, annual rate")
fig.savefig(path, dpi=100)
