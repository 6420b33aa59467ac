import runpy
from pathlib import Path

import numpy as np
import pytest

from econboost import rivals

pytestmark = pytest.mark.slow

study = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "replications" / "robinzonov.py"))


def test_quick_run_finds_strong_lags_and_a_leading_indicator(capsys):
    summary, each, simulations = study["main"](["--quick"]).values()
    assert "Simulations" in capsys.readouterr().out
    ours = simulations["ours"]
    assert len(ours) == 35 and (ours["underfit"] + ours["correct"] <= 100).all()
    assert (ours.loc[["NLAR1U1", "NLAR1U2", "NLAR1"], "underfit"] == 0).all()
    assert simulations.loc[("NLAR3", 200, "MARS"), "paper"].tolist() == [0, 81, 0.067]
    assert simulations.loc[("NLAR3 amended", 200, "MARS"), "paper"].tolist() == [0, 81, 0.067]
    assert simulations.loc[("NLAR4", 200, "GAMBoost, AICc"), "paper"].isna().all()
    assert np.isfinite(summary["ours"]).all(axis=None)
    assert summary.loc[("one", "VAR"), ("ours", 1)] == pytest.approx(each[1, "VAR"].mean())
    # Consumption leads output.
    assert (each.loc["realcons", 1] < 1).all()


@pytest.mark.parametrize("process", study["PROCESSES"])
def test_the_lag_functions_leave_only_the_noise(process):
    y = study["simulate"](process, 2000, 0)["y"]
    noise = (y - sum(f(y.shift(lag)) for lag, f in study["PROCESSES"][process].items())).iloc[10:]
    assert noise.count() == 2000
    assert noise.std() == pytest.approx(0.1, rel=0.05)


def test_score_counts_missed_and_spurious_lags():
    data = study["simulate"]("NLAR1", 100, 0)
    y, res = data["y"].to_numpy(), rivals.OLS("y ~ lags(y, [1, 10])", data).fit()
    first, last = res.params[["y.L1", "y.L10"]]
    exact = {1: lambda x: first * x + 5, 10: lambda x: last * x}
    assert study["score"](res, exact, y) == pytest.approx((0, 100, 0))
    assert study["score"](res, {1: exact[1]}, y) == pytest.approx((0, 0, np.var(last * y[:100]) / 10))
    assert study["score"](res, exact | {2: np.sin}, y) == pytest.approx(
        (100, 0, np.var(np.sin(y[8:108])) / 10)
    )
