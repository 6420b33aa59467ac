"""The script that replicates Bai and Ng."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import econboost as eb

SCRIPT = Path(__file__).parents[2] / "docs" / "replications" / "bai.py"
bai = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


@pytest.mark.slow
def test_quick_run_finds_the_factors_that_the_ar_cannot_see(capsys):
    table = bai.main(["--quick"])["Simulations"].loc[2, 0.5, 0.5]
    assert list(table) == bai.METHODS and np.isfinite(table).all(axis=None)
    assert (table.loc["ours", ["DI", "X(C)", "X(B)", "F(C)", "F(B)"]] < 0.5).all()
    assert table.loc["paper", "X(C)"] == 0.223
    assert "G2(B)" in capsys.readouterr().out


@pytest.mark.parametrize(("design", "lags"), [(1, 5), (2, 3)])
def test_y_follows_the_panel_three_periods_later(design, lags):
    """With no noise, eight series span the factors, and y is an exact function of their lags."""
    data = bai.simulate(design, 0, 0, seed=0, n=8)
    x, y = data.drop(columns="y"), data["y"].to_numpy()[10:]

    def unexplained(shifts):
        nearest = x.shift(shifts[0]).to_numpy()
        products = [nearest[:, i] * nearest[:, j] for i in range(8) for j in range(i + 1)]
        columns = np.column_stack([*(x.shift(k) for k in shifts), *products])[10:]
        return np.abs(y - columns @ np.linalg.lstsq(columns, y)[0]).max()

    assert len(data) == 200
    assert unexplained(range(3, 3 + lags)) < 1e-8
    assert min(unexplained(range(4, 4 + lags)), unexplained(range(2, 2 + lags))) > 0.1


def test_every_published_row_has_a_figure_for_each_method():
    assert {len(row.split()) for row in (bai.SIMULATED | bai.OBSERVED).values()} == {len(bai.METHODS)}


def test_nothing_to_run_is_an_error(capsys):
    with pytest.raises(SystemExit):
        bai.main(["--draws", "0"])
    assert "FRED-MD file" in capsys.readouterr().err


def test_standardised_components_are_the_librarys_factors():
    data = bai.simulate(2, 1, 1, seed=0, n=20)
    x = "panel(exclude='y')"
    res = eb.rivals.OLS(f"y ~ factors({x}, square({x}), lags({x}, 4), k=8)", data).fit()
    # lags() counts back from the target, so beside an unlagged panel these are the paper's x(t-1) to x(t-4).
    both = res.factor_model.factors.join(bai.components(data.drop(columns="y"), "standardised")).dropna()
    np.testing.assert_allclose(np.abs(np.diag(both.corr().iloc[:8, 8:])), 1, atol=1e-6)


@pytest.mark.slow
def test_the_check_of_scalings_stands_beside_the_papers_figures():
    table = bai.main(["--quick", "--checks"])["Scalings of G's panel"].loc[2]
    assert list(table.index) == [*bai.SCALINGS, "paper"] and table["G(C)"].nunique() == 4
    assert table.loc["paper"].tolist() == [1.520, 1.547, 1.198, 1.301]


@pytest.mark.slow
def test_no_method_sees_the_level_when_the_own_lags_are_growth_rates():
    """With a lag of y, boosting would forecast a trending level far better than the benchmark does."""
    data = bai.simulate(2, 1, 1, seed=0, n=10)
    data = data.assign(growth=data["y"], y=(data["y"] + 5).cumsum())
    ratios = bai.race(data, 2, 100, 1, "point", own="growth", start=150, refit_every=100)
    assert ratios.between(0.7, 1.4).all()
