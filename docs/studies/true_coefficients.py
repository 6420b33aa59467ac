"""The size, power and coverage of debias, test_causality and LocalProjection.

    python docs/studies/true_coefficients.py --data FOLDER [placebos simulations coverage levels ...]
    python docs/studies/true_coefficients.py --quick

FOLDER holds fred-md-2024.csv, fred-qd-2025.csv and structural/ramey-zubairy.csv. The parts projection, levels and
instruments print figures for docs/studies/intervals.md, and the others for docs/studies/tests.md. None of these
tests uses the boosted coefficients, so the fits stop at 0.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import econboost as eb

RULES = ("HC3", "wild")
# The effect of x in each simulation, set so that HC3 has moderate power
EFFECTS = {
    "normal": 0.37,
    "spike": 0.8,
    "break in volatility": 0.36,
    "one-date dummy": 3,
    "random walk": 0.4,
    "break in the mean": 0.4,
}
# An effect is planted at the size at which a test that knew the errors' variance would have this t value.
PLANTED = 5


def unfitted(formula, data, horizon=1):
    return eb.BoostReg.from_formula(formula, data, horizon=horizon, target="sum").fit(stop=0)


def pvalues(results, names):
    return pd.DataFrame({rule: results.test_causality(names, cov_type=rule)["pvalue"] for rule in RULES})


def rates(null, alternative):
    """Percentages, by rule."""
    return 100 * pd.concat({"size": (null < 0.05).mean(), "power": (alternative < 0.05).mean()})


def rolled(data, names, rng):
    """Real series, rolled round in time by at least a tenth of the sample."""
    margin = len(data) // 10
    fakes = {f"fake {name}": np.roll(data[name], rng.integers(margin, len(data) - margin)) for name in names}
    return pd.DataFrame(fakes, data.index)


def with_effect(data, response, fake, lags, horizon):
    """The data, with the surprise in the first lag of ``fake`` added to the response."""
    own = pd.concat([fake.shift(k) for k in range(1, lags + 1)], axis=1).fillna(fake.mean()).assign(const=1.0)
    surprise = fake - own.to_numpy() @ np.linalg.lstsq(own, fake)[0]
    noise = data[response].rolling(horizon).sum().std()
    effect = PLANTED * noise / np.sqrt(len(data)) * surprise.shift(fill_value=0) / surprise.std()
    return data.assign(**{response: data[response] + effect})


def placebo_row(data, responses, count, planted, lags=4, horizon=1):
    """For each response, ``count`` placebos join the panel and are tested. Then ``planted`` get an effect in turn."""
    rng = np.random.default_rng(0)
    null = []
    alternative = []
    for response in responses:
        formula = f"{response} ~ lags(panel(), {lags})"
        fakes = rolled(data, rng.choice(data.columns, count, replace=False), rng)
        null.append(pvalues(unfitted(formula, data.join(fakes), horizon), list(fakes)))
        for name in fakes.columns[:planted]:
            changed = with_effect(data, response, fakes[name], lags, horizon).join(fakes[name])
            alternative.append(pvalues(unfitted(formula, changed, horizon), name))
    holm = pd.DataFrame([table.min() * count < 0.05 for table in null]).sum()
    return pd.concat(
        [rates(pd.concat(null), pd.concat(alternative)), pd.concat({"runs with a discovery": holm})]
    )


def placebos(folder):
    monthly = eb.read_dataset(folder / "fred-md-2024.csv").transformed()["1960":].iloc[:-3].dropna(axis=1)
    quarterly = eb.read_dataset(folder / "fred-qd-2025.csv").transformed()["1989":"2019"].dropna(axis=1)
    by_month = ["INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL", "FEDFUNDS", "HOUST"]
    by_quarter = ["GDPC1", *by_month[1:]]
    rows = {
        "FRED-MD": placebo_row(monthly, by_month, 100, 8),
        "12 lags": placebo_row(monthly, by_month, 100, 5, lags=12),
        "12 months ahead": placebo_row(monthly, by_month, 100, 8, horizon=12),
        "FRED-QD": placebo_row(quarterly, by_quarter, 100, 8),
    }
    return pd.DataFrame(rows)


def pair(kind, rng):
    """Two unrelated series over 125 quarters."""
    y, x = rng.normal(size=(2, 125))
    dates = np.arange(125)
    if kind == "spike":
        # A fall and a rebound, of another size in each series
        y[100:102] += rng.normal(12, 3, 2) * [-1, 1]
        x[100:102] += rng.normal(12, 3, 2) * [-1, 1]
    elif kind == "break in volatility":
        y[:35] *= 3
        x[:35] *= 3
    elif kind == "one-date dummy":
        x = 1.0 * (dates == rng.integers(10, 115))
    elif kind == "random walk":
        x = (0.9 * y + 0.44 * x).cumsum()
    elif kind == "break in the mean":
        y += 1.5 * (dates < 60)
        x += 1.5 * (dates < 60)
    return pd.DataFrame({"y": y, "x": x})


def simulated_row(kind, samples):
    """In the alternative, y gains a share of the last x, or of its change if it is a random walk."""
    rng = np.random.default_rng(1)
    formula = "y ~ lags(y, 4) + lags(x, 4)"
    null = []
    alternative = []
    for sample in range(samples):
        data = pair(kind, rng)
        null.append(pvalues(unfitted(formula, data), "x"))
        if sample % 3 == 0:
            push = data["x"].diff() if kind == "random walk" else data["x"]
            data["y"] += EFFECTS[kind] * push.shift().fillna(0)
            alternative.append(pvalues(unfitted(formula, data), "x"))
    return rates(pd.concat(null), pd.concat(alternative))


def simulations(samples):
    return pd.DataFrame({kind: simulated_row(kind, samples) for kind in EFFECTS})


def serial(samples):
    """A regression with no lags, of one AR(1) with the coefficient 0.8 on another, over 200 rows."""
    rng = np.random.default_rng(4)
    rows = []
    for _ in range(samples):
        data = pd.DataFrame(
            lfilter([1], [1, -0.8], rng.normal(size=(250, 2)), axis=0)[50:], columns=["y", "x"]
        )
        rows.append(pvalues(unfitted("y ~ x", data), "x"))
    return 100 * (pd.concat(rows) < 0.05).mean()


def coverage(samples):
    """200 rows and 200 controls, correlated 0.5 ** distance, whose effects on both sides fall as 1 / j ** 2."""
    rng = np.random.default_rng(1)
    effects = 1 / np.arange(1, 201) ** 2
    rows = []
    for _ in range(samples):
        x = lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(200, 220)))[:, 20:]
        d = x @ effects + rng.normal(size=200)
        y = 0.25 * d + x @ effects + rng.normal(size=200)
        results = eb.BoostReg(y, pd.DataFrame(x).add_prefix("x").assign(d=d)).fit(stop=0)
        low, high = results.debias("d").conf_int().iloc[0]
        rows.append({"coverage": low < 0.25 < high, "power": low > 0})
    return 100 * pd.DataFrame(rows).mean()


def bands(models, truth, rules):
    """By rule and horizon: the percentage of bands that hold the truth or lack an end, and the mean estimate."""
    rows = {}
    for rule in rules:
        fits = [model.fit(len(truth) - 1, cov_type=rule) for model in models]
        low, high = np.array([fit.conf_int() for fit in fits]).transpose(2, 0, 1)
        rows[rule, "holds the truth"] = 100 * ((low <= truth) & (truth <= high)).mean(axis=0)
        rows[rule, "lacks an end"] = 100 * np.isinf(high - low).mean(axis=0)
        rows[rule, "mean estimate"] = np.mean([fit.irf for fit in fits], axis=0)
    rows["truth", ""] = truth
    return pd.DataFrame(rows).T


def projection(samples, periods=12, rows=300):
    """A VAR(2) of 20 series in a ring, with a common shock. The first series' own shock moves the second."""
    rng = np.random.default_rng(2)
    first = 0.5 * np.eye(20) + 0.25 * np.roll(np.eye(20), 1, axis=0)
    second = 0.1 * np.eye(20)
    impact = np.linalg.cholesky(0.7 * np.eye(20) + 0.3)
    responses = [np.zeros(20), impact[:, 0] / impact[0, 0]]
    for _ in range(periods):
        responses.append(first @ responses[-1] + second @ responses[-2])
    models = []
    for _ in range(samples):
        y = rng.normal(size=(rows + 50, 20)) @ impact.T
        for t in range(2, len(y)):
            y[t] += first @ y[t - 1] + second @ y[t - 2]
        models.append(
            eb.LocalProjection("y1 ~ lags(panel(), 4)", pd.DataFrame(y[50:]).add_prefix("y"), shock="y0")
        )
    return bands(models, np.array(responses)[1:, 1], ["wild"]).iloc[:, ::2]


def levels(samples):
    """120 quarters from a VAR(4) that was fitted to US output, consumption, unemployment and the rate, in levels."""
    rng = np.random.default_rng(3)
    us = eb.load_us_macro().levels
    real = (100 * np.log(us[["realgdp", "realcons"]])).join(us[["unemp", "tbilrate"]]).to_numpy()
    truth = VAR(real).fit(4)
    responses = truth.irf(20).orth_irfs
    lags = np.hstack(truth.coefs)
    models = []
    for _ in range(samples):
        y = real[:125].copy()
        errors = rng.multivariate_normal(np.zeros(4), truth.sigma_u, 125)
        for t in range(4, 125):
            y[t] = truth.intercept + lags @ y[t - 4 : t][::-1].ravel() + errors[t]
        data = pd.DataFrame(y, columns=list("ycur"))
        models.append(eb.LocalProjection("y ~ y + c + u + lags(panel(), 4)", data, shock="r"))
    return bands(models, responses[:, 0, 3] / responses[0, 3, 3], ["wild"]).iloc[:, 1:]


def instruments(samples):
    """200 rows. The shock shares 0.9 of the response's error, and the first stage's F is about 2 or about 50."""
    rng = np.random.default_rng(5)
    tables = {}
    for name, strength in {"weak": 0.07, "strong": 0.5}.items():
        models = []
        for _ in range(samples):
            z, error, other = rng.normal(size=(3, 200))
            g = strength * z + 0.9 * error + 0.44 * other
            data = pd.DataFrame({"y": lfilter([1], [1, -0.5], g + error), "g": g, "z": z})
            models.append(eb.LocalProjection("y ~ lag(y)", data, shock="g", instrument="z"))
        tables[name] = bands(models, np.array([1, 0.5]), ["HAC", "wild"])
    return pd.concat(tables)


def multipliers(folder):
    data = eb.read_dataset(folder / "structural" / "ramey-zubairy.csv").levels
    tables = {}
    for state in (None, "rec"):
        model = eb.LocalProjection(
            "y ~ lags([y, g, newsy], 4)",
            data,
            shock="g",
            instrument="newsy",
            state=state,
            target="multiplier",
        )
        for rule in ("HAC", "wild"):
            lp = model.fit(16, cov_type=rule, extra_lag=False)
            parts = [lp.irf, lp.conf_int()]
            if state:
                parts.append(lp.test_states()["pvalue"])
            tables[state, rule] = pd.concat(parts, axis=1, ignore_index=True)
    return "\n".join(f"{key}\n{table.loc[[15]].round(3).to_string()}" for key, table in tables.items())


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path, help="the folder of the real files")
    parser.add_argument("--quick", action="store_true", help="fewer samples, on the built-in data")
    given = parser.parse_args(arguments)
    if given.quick:
        data = eb.load_us_macro().transformed().dropna()
        return placebo_row(data, list(data)[::2], 10, 1, lags=2), coverage(100), projection(50, 1)
    parts = {
        "placebos": lambda: placebos(given.data),
        "simulations": lambda: simulations(400),
        "serial": lambda: serial(400),
        "coverage": lambda: coverage(500),
        "projection": lambda: projection(100),
        "levels": lambda: levels(200),
        "instruments": lambda: instruments(200),
        "multipliers": lambda: multipliers(given.data),
    }
    for name in given.parts or parts:
        if name not in parts or (given.data is None and name in ("placebos", "multipliers")):
            parser.error(f"{name} is not a part, or it needs --data")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found = parts[name]()
        print(name, found if isinstance(found, str) else found.round(2).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    print(*main() or (), sep="\n")
