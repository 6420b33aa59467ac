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

SETTINGS = {"extremes": "keep", "extended": False, "persistent": ()}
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
ORIGINS = {"start": "1973-01", "end": "2002-01"}
LOG_LEVELS = [("INDPRO", "sum"), ("PAYEMS", "sum")]
# What is done to G's panel before its principal components are taken.
SCALINGS = {
    "standardised": lambda x: (x - x.mean()) / x.std(),
    "centred": lambda x: x - x.mean(),
    "raw": lambda x: x,
}


def formulas(letter, own, x, p):
    """Boosting on p lags of x, without and with its squares, by components and by blocks."""
    sets = {letter: [own, x], f"{letter}2": [own, x, f"square({x})"]}
    return {
        f"{name}({kind})": "y ~ " + " + ".join(term.format(z, p) for z in predictors)
        for name, predictors in sets.items()
        for kind, term in {"C": "lags({}, {})", "B": "block(lags({}, {}))"}.items()
    }


def race(data, p, max_steps, horizon, target, own="y", **origins):
    """The 13 methods' forecasts of the column y, from p lags of the column ``own`` and of each predictor."""
    aim = {"horizon": horizon, "target": target}
    panel = f"panel(exclude={sorted({'y', own})})"
    f, g = f"factors({panel}, k=8)", f"factors({panel}, square({panel}), lags({panel}, 4), k=8)"
    models = {
        "AR(4)": eb.rivals.OLS(f"y ~ lags({own}, 4)", data, **aim),
        "DI": eb.rivals.DiffusionIndex(f"y ~ lags({own}, {p}) + lags({f}, {p})", data, **aim),
    }
    with warnings.catch_warnings():
        # The paper caps the steps on purpose (its proposition 1).
        warnings.simplefilter("ignore", eb.StoppingWarning)
        for letter, x in {"X": panel, "F": f, "G": g}.items():
            for name, formula in formulas(letter, own, x, p).items():
                model = eb.BoostReg.from_formula(formula, data, **aim)
                models[name] = model.fit(stop="bic_adj", max_steps=max_steps, **SETTINGS)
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


def components(x, scaling):
    """G's eight factors. ``factors()`` always standardises, so they are computed here."""
    wide = SCALINGS[scaling](pd.concat([x, x**2, *(x.shift(k) for k in range(1, 5))], axis=1).dropna())
    values = wide.to_numpy()
    leading = np.linalg.eigh(values @ values.T)[1][:, :-9:-1]
    return pd.DataFrame(leading, wide.index).add_prefix("g")


def rescaled(case, seed, scaling, max_steps, every):
    """G's four methods at every so many origins. They stop by the plain BIC, as their factors are mere columns."""
    data, errors = simulate(*case, seed), []
    for origin in range(100, 197, every):
        known = data[: origin + 1]
        frame = components(known.drop(columns="y"), scaling).assign(y=known["y"])
        fits = {"AR(4)": eb.rivals.OLS("y ~ lags(y, 4)", known[["y"]], horizon=3).fit()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", eb.StoppingWarning)
            warnings.simplefilter("ignore", eb.ExtrapolationWarning)
            for name, formula in formulas("G", "y", "panel(exclude='y')", 5).items():
                model = eb.BoostReg.from_formula(formula, frame, horizon=3)
                fits[name] = model.fit(stop="bic", max_steps=max_steps, **SETTINGS)
            errors.append(
                {name: data["y"][origin + 3] - res.forecast().iloc[-1] for name, res in fits.items()}
            )
    mse = (pd.DataFrame(errors) ** 2).mean()
    return mse.drop("AR(4)") / mse["AR(4)"]


def scalings(runs, args):
    """Means by design for each scaling of G's panel, above the paper's."""
    work = [(case, seed, scaling) for scaling in SCALINGS for case, seed in runs]
    done = joblib.Parallel(args.jobs, return_as="generator")(
        joblib.delayed(rescaled)(*run, args.max_steps, args.refit_every) for run in work
    )
    rows = [
        ((case[0], scaling), row)
        for (case, _, scaling), row in zip(work, tqdm(done, "scalings", len(work)), strict=True)
    ]
    rows += [
        ((case[0], "paper"), pd.Series(SIMULATED[case].split(), METHODS, float)[-4:]) for case, _ in runs
    ]
    index = pd.MultiIndex.from_tuples([key for key, _ in rows], names=["design", "panel"])
    means = (
        pd.DataFrame([row for _, row in rows], index)[METHODS[-4:]].groupby(index.names, sort=False).mean()
    )
    return means.sort_index(level="design", sort_remaining=False, kind="stable")


def log_level(case, dataset, max_steps, refit_every):
    """The target is the log level a year on, but the own lags, the benchmark's too, are growth rates."""
    panel = dataset.transformed().loc["1960-01":"2003-12"].dropna(axis="columns")
    data = panel.assign(y=np.log(dataset.levels[case[0]]))
    return race(data, 4, max_steps, 12, "point", own=case[0], refit_every=refit_every, **ORIGINS)


def observed(case, dataset, max_steps, refit_every):
    name, target = case
    panel = dataset.transformed().loc["1960-01":"2003-12"].dropna(axis="columns")
    y = dataset.levels[name] if target == "point" else panel[name]
    return race(panel.assign(y=y), 4, max_steps, 12, target, refit_every=refit_every, **ORIGINS)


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
    parser.add_argument(
        "--checks",
        action="store_true",
        help="in place of the study: rescale G's panel, and forecast log levels",
    )
    parser.add_argument("--max-steps", type=int, default=100)
    parser.add_argument(
        "--refit-every", type=int, default=1, help="the check of scalings skips the origins between"
    )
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
        if args.checks:
            show("Scalings of G's panel", scalings(runs, args))
        else:
            show("Simulations", table(simulated, runs, SIMULATED, ["design", "sigma_e", "sigma_y"], args))
            show("Means by design", tables["Simulations"].groupby(["design", "source"]).mean())
    if dataset and args.checks:
        runs = [(case, dataset) for case in LOG_LEVELS]
        show("Log levels", table(log_level, runs, OBSERVED, ["series", "target"], args).droplevel("target"))
    elif dataset:
        runs = [(case, dataset) for case in OBSERVED]
        show("12 months ahead", table(observed, runs, OBSERVED, ["series", "target"], args))
    return tables


if __name__ == "__main__":
    main()
