"""Bai and Ng (2009), "Boosting diffusion indices": the two simulation designs and the 12-month forecasts.

Run as ``python docs/replications/bai.py fred-md.csv``. Every entry is an MSFE relative to a direct AR(4).
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from tqdm import tqdm

import econboost as eb

X = "panel(exclude='y')"
F = f"factors({X}, k=8)"
G = f"factors({X}, square({X}), lags({X}, 4), k=8)"
METHODS = "DI X(C) X(B) X2(C) X2(B) F(C) F2(C) F(B) F2(B) G(C) G2(C) G(B) G2(B)".split()  # noqa: SIM905

# Design, sigma_e, sigma_y: the third rows of tables I(B) and II(B).
SIMULATED = {
    (1, 1.0, 1.0): ".918 .884 .753 .902 .784 .724 .863 .664 .681 .921 1.081 .880 .924",
    (1, 2.0, 1.0): ".901 .928 .936 .975 .963 .979 1.193 .892 .942 1.050 1.131 .924 .973",
    (1, 0.5, 1.0): ".631 .652 .600 .663 .637 .749 .777 .690 .680 .803 .890 .834 .831",
    (1, 1.0, 2.0): ".962 1.044 .923 1.057 .994 .886 .915 .937 .942 .983 1.061 .921 .936",
    (1, 1.0, 0.5): "1.013 .779 .822 .869 .917 .978 1.001 .911 .992 1.040 1.012 .994 1.002",
    (1, 2.0, 2.0): ".976 .920 .945 1.023 .987 .975 .973 .959 .944 .976 .946 1.018 1.023",
    (1, 0.5, 0.5): ".460 .570 .509 .612 .578 .490 .488 .472 .436 .903 .821 .825 .842",
    (2, 1.0, 1.0): ".779 .899 .929 1.247 1.262 .680 .723 .584 .630 1.604 1.666 1.237 1.319",
    (2, 2.0, 1.0): ".966 .849 .856 1.001 1.059 .872 .937 .900 .935 1.076 1.343 .978 1.001",
    (2, 0.5, 1.0): ".413 .348 .315 1.222 1.187 .326 .373 .350 .362 1.157 1.501 1.068 1.196",
    (2, 1.0, 2.0): "1.058 .935 .860 1.156 1.125 .689 .686 .763 .759 1.462 1.624 1.068 1.302",
    (2, 1.0, 0.5): ".962 .801 .707 1.311 1.242 .696 .700 .667 .707 1.059 1.347 1.021 1.112",
    (2, 2.0, 2.0): ".993 .803 .842 1.195 1.228 .558 .605 .637 .678 1.190 1.067 1.141 1.138",
    (2, 0.5, 0.5): ".429 .223 .214 1.437 1.221 .259 .265 .341 .349 1.520 1.547 1.198 1.301",
}
# Series and target: the last rows of tables III to VIII. A point target is the series' level.
OBSERVED = {
    ("CPIAUCSL", "double_sum"): ".713 .820 .630 .976 .725 .774 .816 .640 .666 .844 1.040 .617 .760",
    ("FEDFUNDS", "sum"): ".701 .668 .670 .788 .752 .692 .693 .705 .707 .613 .614 .625 .621",
    ("INDPRO", "sum"): ".953 .394 .422 .358 .323 .885 .875 .894 .878 .511 .514 .589 .589",
    ("PAYEMS", "sum"): ".913 .400 .423 .362 .332 .885 .881 .896 .867 .481 .477 .578 .567",
    ("UNRATE", "point"): ".702 .936 .891 1.040 1.003 .790 .828 .745 .769 .757 .790 .772 .772",
    ("UNRATE", "sum"): ".723 .397 .423 .315 .288 .889 .893 .897 .889 .506 .506 .603 .598",
}


def race(data, p, max_steps, horizon, target, **origins):
    """The 13 methods' forecasts of the column y, from p lags of it and of each predictor."""
    aim = {"horizon": horizon, "target": target}
    models = {
        "AR(4)": eb.rivals.OLS("y ~ lags(y, 4)", data, **aim),
        "DI": eb.rivals.DiffusionIndex(f"y ~ lags(y, {p}) + lags({F}, {p})", data, **aim),
    }
    with warnings.catch_warnings():
        # The paper caps the steps on purpose (its proposition 1).
        warnings.simplefilter("ignore", eb.StoppingWarning)
        for letter, x in {"X": X, "F": F, "G": G}.items():
            for name, predictors in {letter: ["y", x], f"{letter}2": ["y", x, f"square({x})"]}.items():
                for kind, term in {"C": "lags({}, {})", "B": "block(lags({}, {}))"}.items():
                    formula = "y ~ " + " + ".join(term.format(z, p) for z in predictors)
                    model = eb.BoostReg.from_formula(formula, data, **aim)
                    models[f"{name}({kind})"] = model.fit(
                        stop="bic_adj", max_steps=max_steps, extremes="keep", extended=False, persistent=()
                    )
        bt = eb.backtest(models, horizons=horizon, progress=False, **origins)
    return bt.metrics(relative_to="AR(4)").loc[METHODS, horizon]


def simulate(design, sigma_e, sigma_y, seed, n=100, r=8):
    """200 periods of n series with r factors, and a y that follows the factors three periods later."""
    rng = np.random.default_rng(seed)

    def autoregressions(count, low, high):
        roots = rng.uniform(low, high, count)
        return np.column_stack([lfilter([1], [1, -root], rng.normal(size=250)) for root in roots])

    f = pd.DataFrame(autoregressions(r, 0.2, 0.8), columns=range(1, r + 1))
    x = f @ pd.DataFrame(0.5 * rng.normal(0, r**0.5, (r, n)), f.columns)
    x += r**0.5 * sigma_e * autoregressions(n, 0.3, 0.8)
    if design == 1:
        mean = 0.8 * f[1] + 0.5 * f[3].shift(4) + 0.3 * f[6] ** 2
    else:
        mean = 0.8 * f[2] + 0.5 * f[2].shift(1) + 0.2 * f[2].shift(2) + 0.4 * (f[4].shift(1) + f[4].shift(2))
    y = mean.shift(3) + sigma_y * rng.normal(size=250)
    return x.add_prefix("x").assign(y=y).iloc[50:].reset_index(drop=True)


def simulated(case, seed, max_steps, refit_every):
    # Five lags reach the third factor in design 1. Row 100 is the paper's t = 101.
    return race(simulate(*case, seed), 5, max_steps, 3, "point", start=100, refit_every=refit_every)


def observed(case, dataset, max_steps, refit_every):
    name, target = case
    panel = dataset.transformed().loc["1960-01":"2003-12"].dropna(axis="columns")
    y = dataset.levels[name] if target == "point" else panel[name]
    origins = {"start": "1973-01", "end": "2002-01", "refit_every": refit_every}
    return race(panel.assign(y=y), 4, max_steps, 12, target, **origins)


def table(study, runs, published, names, args):
    """Our mean over the runs of each case, above the paper's figures."""
    work = (joblib.delayed(study)(*run, args.max_steps, args.refit_every) for run in runs)
    done = joblib.Parallel(args.jobs, return_as="generator")(work)
    cases = pd.MultiIndex.from_tuples([case for case, _ in runs], names=names)
    ours = pd.DataFrame(list(tqdm(done, study.__name__, len(runs))), cases).groupby(names, sort=False).mean()
    rows = {}
    for case, row in ours.iterrows():
        rows[*case, "ours"], rows[*case, "paper"] = row.to_numpy(), np.array(published[case].split(), float)
    return pd.DataFrame(rows, METHODS).T.rename_axis([*names, "source"])


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a FRED-MD file; without it, the simulations alone")
    parser.add_argument("--draws", type=int, default=1, help="samples of each simulated case; 0 skips them")
    parser.add_argument("--max-steps", type=int, default=100)
    parser.add_argument("--refit-every", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="one simulated case with no refits, and no file")
    args = parser.parse_args(argv)
    cases, tables = list(SIMULATED), {}
    if args.quick:
        cases, args.draws, args.refit_every, args.file = [(2, 0.5, 0.5)], 1, 100, None
    if args.draws < 1 and not args.file:
        parser.error("there is nothing to run. Give a FRED-MD file, or --draws of 1 or more.")
    dataset = eb.read_dataset(args.file) if args.file else None

    def show(title, frame):
        tables[title] = frame
        print(f"\n{title}\n{frame.to_string(float_format='{:.2f}'.format)}", flush=True)

    if args.draws > 0:
        runs = [(case, [i, draw]) for i, case in enumerate(cases) for draw in range(args.draws)]
        show("Simulations", table(simulated, runs, SIMULATED, ["design", "sigma_e", "sigma_y"], args))
        show("Means by design", tables["Simulations"].groupby(["design", "source"]).mean())
    if dataset:
        runs = [(case, dataset) for case in OBSERVED]
        show("12 months ahead", table(observed, runs, OBSERVED, ["series", "target"], args))
    return tables


if __name__ == "__main__":
    main()
