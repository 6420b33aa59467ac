import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import REFERENCE, fit, macro, simulated, toy

import econboost as eb
from econboost.rivals import OLS

DATA = simulated().assign(g=list("abc") * 40, **{"$array": 1.0})
DATA.iloc[[30, -1], 2] = np.nan
FORMULAS = [
    "y ~ fixed(lags(y, 4), ic='bic') + lags(factors(panel(outliers=10), k='ic_p2', kmax=2), 2)",
    "y ~ fixed(lags(y, 2), method='boost') + spline(lag(x1, 1), extrapolate='fallback') + block(lags(x3, 2))",
    "y ~ lags(targeted(panel(clip=3), 2), 2) + lag(C(g), 1) + lag(bs(x1, df=4), 1) + np.tanh(lag(y, 1)) + trend()",
]


def report(res):
    return f"{res.summary()}{res.get_forecast(2).summary_frame().to_csv()}{res.path.to_csv()}"


@pytest.mark.slow
def test_a_fresh_process_gives_the_same_summary_and_forecasts(tmp_path):
    fits = [fit(f, DATA.iloc[:-5], "cv", {"max_steps": 60}, horizon=2, target="sum") for f in FORMULAS]
    fits[0] = fits[0].append(DATA.iloc[-5:])
    fits[1] = fits[1].at_step(5)
    fits.append(
        eb.BoostAR(DATA.y, 3, "ct", True, loss=eb.Huber(1), weights=np.arange(120)).fit(
            stop=eb.CV(3, "random")
        )
    )
    fits = [res.bootstrap(20, rng=3) for res in fits]
    for i, res in enumerate(fits):
        res.save(tmp_path / str(i))
        assert report(pickle.loads(pickle.dumps(res))) == report(res)
    script = (
        "import econboost as eb\n"
        "for res in map(eb.load, '0123'):\n"
        "    print(f'{res.summary()}{res.get_forecast(2).summary_frame().to_csv()}{res.path.to_csv()}', end='')"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout == "".join(map(report, fits))


def test_the_file_is_only_json_and_plain_arrays(tmp_path):
    fit(FORMULAS[2], DATA).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        assert json.loads(archive.read("econboost.json"))["version"] == 4
        assert all(
            np.load(archive.open(n), allow_pickle=False).dtype.kind in "biuf" for n in archive.namelist()[1:]
        )


@pytest.mark.parametrize("name", ["formula", "ar"])
def test_files_of_version_1_still_open(name):
    res = eb.load(REFERENCE / "saved" / f"v1-{name}.ebz")
    known = json.loads((REFERENCE / "saved" / "v1-expected.json").read_text())[name]
    assert res.mstop == known["mstop"] and "Results" in str(res.summary())
    for attribute in ("params", "bse", "fittedvalues", "cv_path"):
        assert_allclose(getattr(res, attribute), known[attribute], atol=1e-9)
    assert_allclose(res.forecast(2), known["forecast"], atol=1e-8)


def edited(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["econboost.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {**members, "econboost.json": json.dumps(document)}.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def saved(tmp_path):
    fit("y ~ lags(y, 2) + x1", DATA).save(tmp_path / "fit")
    return tmp_path / "fit"


def test_truncated_foreign_and_newer_files(saved):
    whole = saved.read_bytes()
    for content in (b"", whole[:50], whole[: len(whole) // 2], whole[:-1], pickle.dumps({})):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="truncated, damaged or not"):
            eb.load(saved)
    saved.write_bytes(whole)
    with pytest.raises(ValueError, match="version 5.*Upgrade"):
        eb.load(edited(saved, lambda document: document.update(version=5)))


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        fit("y ~ x1", DATA).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("I(print(x1))", "print"),
        ("I(__import__('math').pi * x1)", "__import__"),
        ("np.cumsum(x1)", "np.cumsum"),
        ("np.linalg.norm(x1)", "np.linalg"),
        ("x1.cumsum()", "cumsum"),
        ("x1.__class__", "__class__"),
        ("lags(x1, len(x1))", "len"),
        ("C(x1, Q('dict'))", "dict"),
        ("I((lambda f: f(x1))(abs))", "f"),
        ("I([np.sin(x1) for np in [x1]][0])", "np"),
    ],
)
def test_load_refuses_other_code_by_name(saved, term, name):
    edited(
        saved, lambda document: document["content"]["model"]["specification"].update(formula=f"y ~ {term}")
    )
    with pytest.raises(ValueError, match=f"uses '{name}'"):
        eb.load(saved)


def test_the_callers_functions_come_back_through_env_and_its_data_by_itself(tmp_path):
    def half(x):
        return x / 2

    p, names, extra, log1p = range(1, 3), ("realcons", "m1"), macro().unemp * 2, np.log1p  # noqa: F841
    formula = "realgdp ~ lags(half(infl.diff()), p) + lag(panel(*names), 1) + lag(log1p(abs(extra)), 1)"
    res = eb.BoostReg.from_formula(formula, macro()).fit()
    res.save(tmp_path / "fit")
    with pytest.raises(ValueError, match="'half'.*env="):
        eb.load(tmp_path / "fit")
    with pytest.raises(ValueError, match="'diff'.*env="):
        eb.load(tmp_path / "fit", {"half": half})
    for again in (eb.load(tmp_path / "fit", {"half": half, "diff": True}), pickle.loads(pickle.dumps(res))):
        pd.testing.assert_series_equal(again.forecast(3), res.forecast(3))


@pytest.mark.parametrize("term", ["C(y.index.month)", "C(y.index.quarter) + lags(y, 1)"])
def test_the_manuals_calendar_terms_load(term, tmp_path):
    res = OLS(f"y ~ {term}", toy()).fit()
    res.save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").forecast(3).equals(res.forecast(3))
