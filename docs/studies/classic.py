"""The default BoostAR, BoostVAR and BoostReg against statsmodels and against simulated truths.

    python docs/studies/classic.py --md fred-md-2024.csv [ar | var | intervals | noise ...]
    python docs/studies/classic.py --quick

It prints the figures of docs/classic.md.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR, AutoReg

import econboost as eb

LAGS = 12
ERAS = {"before 2020": ("1989-12", "2018-12"), "from 2021": ("2021-01", None)}
ORIGINS = 12  # in each era, evenly spread, with a new fit at each


def origins(index, era, horizon, count):
    first, last = ERAS[era]
    dates = index[:-horizon]
    places = np.flatnonzero((dates >= first) & (dates <= (last or dates[-1])))
    return places[np.linspace(0, len(places) - 1, count).round().astype(int)]


def ar_errors(y, origin):
    """Boosting's and least squares' squared errors 1 and 12 periods ahead."""
    past = y.iloc[: origin + 1]
    past = past[past.isna()[::-1].cumsum()[::-1] == 0]  # since the last hole, as AutoReg takes none
    ours = eb.BoostAR(past, LAGS).fit().forecast(12).to_numpy()
    theirs = AutoReg(past.to_numpy(), LAGS).fit().forecast(12)
    return (np.array([ours, theirs]) - y.iloc[origin + 1 : origin + 13].to_numpy())[:, [0, 11]] ** 2


def in_levels(dataset):
    """In logs where the file's code takes logs."""
    return dataset.levels.apply(lambda y: np.log(y) if dataset.tcodes[y.name] in (4, 5, 6) else y)


def ar_race(dataset, count, eras=ERAS):
    rows = {}
    for form, frame in {"transformed": dataset.transformed(), "levels": in_levels(dataset)}.items():
        for era in eras:
            ratios = {}
            for name in frame:
                y = frame[name]
                usable = [at for at in origins(y.index, era, 12, count) if at > 100]
                errors = [ar_errors(y, at) for at in usable if y.iloc[at - 100 : at + 13].notna().all()]
                if errors:
                    ours, theirs = np.mean(errors, axis=0)
                    ratios[name] = ours / theirs
            for horizon, ratio in pd.DataFrame(ratios, [1, 12]).iterrows():
                rows[form, era, horizon] = [np.exp(np.log(ratio).mean()), ratio.max(), ratio.idxmax()]
    return pd.DataFrame(rows, ["geometric mean", "worst", "series"]).T


def random_system(rng, size, rows):
    """A stable VAR(2) in which each series has its own lag and about two others, with correlated errors."""
    coefs = rng.normal(0, 0.3, (2, size, size)) * (rng.random((2, size, size)) < 1 / size)
    coefs[0] += np.diag(rng.uniform(0, 0.8, size))
    companion = np.block([[*coefs], [np.eye(size), np.zeros((size, size))]])
    shrink = min(1, 0.95 / np.abs(np.linalg.eigvals(companion)).max())
    values = rng.normal(size=(rows + 100, size)) + 0.6 * rng.normal(size=(rows + 100, 1))
    for t in range(2, len(values)):
        values[t] += shrink * coefs[0] @ values[t - 1] + shrink**2 * coefs[1] @ values[t - 2]
    return pd.DataFrame(values[100:]).add_prefix("y")


def var_ratio(past, later, lags):
    """The geometric mean over the series of boosting's MSE over least squares', a period ahead at ``later`` dates."""
    data = pd.concat([past, later])
    errors = []
    for fit in eb.BoostVAR(past).fit(lags), VAR(past.to_numpy()).fit(lags, ic="aic"):
        lagged = sum(data.shift(lag + 1).to_numpy() @ a.T for lag, a in enumerate(fit.coefs))
        errors.append(((data - lagged - np.asarray(fit.intercept)).iloc[len(past) :] ** 2).mean())
    return np.exp(np.log(errors[0] / errors[1]).mean())


def var_race(panel, samples):
    panel = panel["1960":].iloc[:-2].dropna(axis=1)
    rows = {}
    for size in (3, 7, 20):
        ratios = {"before 2020": [], "from 2021": [], "simulated": []}
        for seed in range(samples):
            rng = np.random.default_rng([size, seed])
            data = random_system(rng, size, 400)
            ratios["simulated"].append(var_ratio(data.iloc[:200], data.iloc[200:], 4))
            if size <= panel.shape[1] and len(panel["2021":]):
                data = panel[rng.choice(panel.columns, size, replace=False)]
                ratios["before 2020"].append(var_ratio(data[:"1999"], data["2000":"2019"], 6))
                ratios["from 2021"].append(var_ratio(data[:"2020"], data["2021":], 6))
        rows |= {(kind, size): [np.exp(np.log(r).mean()), max(r)] for kind, r in ratios.items() if r}
    return pd.DataFrame(rows, ["geometric mean", "worst"]).T.sort_index()


TRUTH = {"x0.L1": 0.5, "x1.L1": 0.25, "x2.L2": 0.15}


def regression(rng, tails, truth):
    """150 rows, and three lags each of 20 series, which are autocorrelated and share a factor."""
    shocks = rng.standard_t(tails, (203, 21)) * np.sqrt(1 - 2 / tails)
    values = shocks[:, :20] + 0.5 * shocks[:, [20]] * (np.arange(20) < 19)
    for t in range(1, len(values)):
        values[t, :19] += 0.5 * values[t - 1, :19]
    data = pd.DataFrame(values, columns=[*(f"x{k}" for k in range(19)), "y"])
    for name, size in truth.items():
        series, lag = name.split(".L")
        data["y"] += size * data[series].shift(int(lag))
    return eb.BoostReg.from_formula("y ~ lags(panel(), 3)", data.iloc[50:]).fit()


def intervals(samples):
    rows = {}
    for label, tails in {"normal": 1000, "t(3)": 3}.items():
        held = {"selected": [], "not zero": []}
        for seed in range(samples):
            res = regression(np.random.default_rng([tails, seed]), tails, TRUTH)
            bounds = res.conf_int().drop("const")
            true = pd.Series(TRUTH).reindex(bounds.index, fill_value=0)
            inside = (bounds[0] <= true) & (true <= bounds[1])
            for kind, names in {"selected": res.selected, "not zero": TRUTH}.items():
                held[kind] += inside[list(names)].tolist()
        rows[label] = {kind: np.mean(values) for kind, values in held.items()}
    return pd.DataFrame(rows).T


def noise(samples):
    shares = {}
    for label, tails in {"normal": 1000, "t(3)": 3}.items():
        fits = (regression(np.random.default_rng([tails, seed, 1]), tails, {}) for seed in range(samples))
        shares[label] = np.mean(
            [bool(len(res.selected)) and res.pvalues[res.params != 0].min() < 0.05 for res in fits]
        )
    return pd.Series(shares, name="any p-value under 0.05")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["ar", "var", "intervals", "noise"])
    parser.add_argument("--md", help="a FRED-MD file")
    parser.add_argument("--quick", action="store_true", help="a few samples, and the bundled data")
    options = parser.parse_args(arguments)
    warnings.simplefilter("ignore")
    quick = options.quick
    dataset = eb.load_us_macro() if quick else eb.read_dataset(options.md)
    parts = {
        "ar": lambda: ar_race(dataset, 1, ["before 2020"]) if quick else ar_race(dataset, ORIGINS),
        "var": lambda: var_race(dataset.transformed(), 1 if quick else 40),
        "intervals": lambda: intervals(2 if quick else 200),
        "noise": lambda: noise(2 if quick else 300),
    }
    tables = {}
    for name in options.parts:
        tables[name] = parts[name]()
        print(name, tables[name].to_string(float_format="{:.3f}".format), sep="\n", flush=True)
    return tables


if __name__ == "__main__":
    main()
