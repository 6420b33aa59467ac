"""ridge(), offset(), moving() and kernel(), against literal twins and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import econboost as eb
from econboost import rivals

DATA = eb.load_us_macro().transformed().dropna()


def fit(terms, data=DATA, model=None, **settings):
    return eb.BoostReg.from_formula(f"realgdp ~ {terms}", data, **(model or {})).fit(**settings)


def hat(x, df, shared, weights):
    """A ridge's hat matrix on rows scaled by the root weights."""
    root = np.sqrt(weights)[:, None]
    z = (x - np.average(x, axis=0, weights=weights)) * root
    z /= np.linalg.norm(z, axis=0)
    z -= shared * root @ np.linalg.lstsq(shared * root, z)[0]

    def at(log_penalty):
        return z @ np.linalg.solve(z.T @ z + np.exp(log_penalty) * np.eye(z.shape[1]), z.T)

    return at(brentq(lambda value: np.trace(at(value)) - df, -12, 12, xtol=1e-13))


@pytest.mark.parametrize(("rows", "lags"), [(200, 2), (40, 8)])
def test_one_whole_step_is_ridge_regression_at_the_stated_degrees_of_freedom(rows, lags):
    res = fit(f"ridge(lags(panel(), {lags}), df=6)", DATA[:rows], stop=1, nu=1)
    x, y = res.model.exog, res.model.endog
    assert_allclose(res.fittedvalues, y.mean() + hat(x[:, 1:], 6, x[:, :1], np.ones(len(y))) @ y, atol=1e-9)
    assert res.df_model == pytest.approx(7)
    assert res.selected == [f"ridge(lags(panel(), {lags}))"]


def test_a_given_penalty_is_scikit_learns():
    from sklearn.linear_model import Ridge

    res = fit("ridge(lags(panel(), 2), penalty=50)", stop=1, nu=1)
    x = res.model.exog[:, 1:]
    assert_allclose(res.params[1:] * x.std(axis=0), Ridge(50).fit(x / x.std(axis=0), res.model.endog).coef_)


@pytest.mark.parametrize("weighted", [False, True])
def test_ridges_compete_with_columns_as_in_a_literal_twin(weighted):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(DATA)) ** weighted
    terms = "fixed(lags(realgdp, 1), method='partial') + ridge(lags([realcons, unemp, realinv], 3), df=3)"
    res = fit(
        terms + " + ridge(lags([tbilrate, m1], 3), df=2) + lag(realdpi, 1)",
        model={"weights": weights},
        stop=80,
    )
    x, weights = res.model.exog, weights[3:]
    root, shared = np.sqrt(weights), x[:, :2]
    start = (shared * root[:, None]) @ np.linalg.pinv(shared * root[:, None])
    single = (np.eye(len(x)) - start) @ (x[:, -1] * root)
    hats = [hat(x[:, 2:11], 3, shared, weights), hat(x[:, 11:17], 2, shared, weights)]
    hats.append(np.outer(single, single) / (single @ single))
    left, y, chosen, df = np.eye(len(x)) - start, res.model.endog * root, [], [2.0]
    for _ in range(80):
        chosen.append(np.argmin([np.sum((left @ y - h @ (left @ y)) ** 2) for h in hats]))
        left = left - 0.1 * hats[chosen[-1]] @ left
        df.append(len(x) - np.trace(left))
    assert len(set(chosen)) == 3
    assert_allclose(res.resid * root, left @ y, atol=1e-9)
    assert_allclose(res.df_trace, df)
    assert res.path.ssr.iloc[-1] == pytest.approx(res.ssr)


@pytest.mark.parametrize(
    ("loss", "response"), [("squared", "realgdp"), ("binomial", "I(1.0 * (realgdp < 0))")]
)
def test_a_long_run_reaches_the_unshrunk_fit(loss, response):
    model = eb.BoostReg.from_formula(f"{response} ~ ridge(lags([realcons, unemp, m1], 2))", DATA, loss=loss)
    family = sm.families.Binomial() if loss == "binomial" else None
    expected = sm.GLM(model.endog, model.exog, family).fit(tol=1e-12).params
    assert_allclose(model.fit(stop=4000, nu=1).params, expected, rtol=1e-5, atol=1e-7)


def test_cross_validation_scores_refits_on_the_folds():
    res = fit("ridge(lags(panel(), 1), penalty=400)", stop=eb.CV(2), nu=1, max_steps=1)
    x, y, errors = res.model.exog[:, 1:], res.model.endog, []
    for test in np.array_split(np.arange(len(y)), 2):
        train = np.setdiff1d(np.arange(len(y)), test)
        z = (x - x[train].mean(axis=0)) / x.std(axis=0)
        penalty = 400 * len(train) / len(y) * np.eye(x.shape[1])
        errors += list(
            y[test]
            - y[train].mean()
            - z[test] @ np.linalg.solve(z[train].T @ z[train] + penalty, z[train].T @ y[train])
        )
    assert res.cv_path[1] == pytest.approx(np.mean(np.square(errors)))


def test_constant_and_repeated_columns_and_a_column_in_two_roles():
    data = DATA.assign(flat=3.0, twin=DATA.unemp * 1e6)
    res = fit("lag(unemp, 1) + ridge(lags([unemp, twin, flat, m1], 1), df=1.5)", data, stop=50)
    assert res.params["flat.L1"] == 0 and "unemp.L1" in res.params
    assert res.params["ridge(unemp.L1)"] == pytest.approx(1e6 * res.params["twin.L1"])
    assert_allclose(res.model.exog @ res.params, res.fittedvalues)


@pytest.mark.parametrize("update", ["gradient", "newton"])
@pytest.mark.parametrize("terms", ["x + z", "fixed(x) + z"])
def test_a_poisson_fit_with_an_offset_reaches_glm(update, terms):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.normal(size=300), "z": rng.normal(size=300), "size": rng.uniform(0.2, 3, 300)}
    )
    data["y"] = rng.poisson(data["size"] * np.exp(0.3 * data.x - 0.5))
    model = eb.BoostReg.from_formula(f"y ~ offset(np.log(size)) + {terms}", data, loss="poisson")
    columns, family = sm.add_constant(data[["x", "z"]]), sm.families.Poisson()

    def glm(names):
        return sm.GLM(data.y, columns[names], family, exposure=data["size"]).fit(tol=1e-12)

    assert_allclose(
        model.fit(stop=0).fittedvalues, glm(["const", "x"][: 1 + ("fixed" in terms)]).fittedvalues, rtol=1e-7
    )
    if terms == "x + z":
        res, peer = model.fit(stop=3000, nu=0.5, update=update, df="active"), glm(["const", "x", "z"])
        assert_allclose(res.params[peer.params.index], peer.params, atol=1e-7)
        assert (res.llf, res.aic, res.df_model) == pytest.approx((peer.llf, peer.aic, 3))
        assert_allclose(res.predict(data[:5].assign(size=2 * data["size"][:5])), 2 * res.fittedvalues[:5])


@pytest.mark.parametrize("loss", ["squared", "absolute", "huber"])
def test_an_offset_is_the_same_as_subtracting_it(loss):
    terms = "lags(realgdp, 2) + fixed(lag(unemp, 1))"
    ours = fit(f"offset(lag(realgdp, 1)) + {terms}", model={"loss": loss}, max_steps=100)
    data = DATA.assign(change=DATA.realgdp.diff())
    theirs = eb.BoostReg.from_formula(f"change ~ {terms}", data, loss=loss).fit(max_steps=100)
    assert_allclose(ours.cv_path, theirs.cv_path)
    assert_allclose(ours.params.drop("offset(realgdp.L1)"), theirs.params, atol=1e-9)


def test_moving_means_are_those_of_pandas_and_cost_only_their_first_rows():
    data = DATA.assign(unemp=DATA.unemp + 1e9)
    res = fit("lags(moving([unemp, realgdp], [1, 3, 12]), 1)", data, stop=5)
    expected = [
        data[name].rolling(n).mean().shift()[12:] for name in ("unemp", "realgdp") for n in (1, 3, 12)
    ]
    assert_allclose(res.model.exog[:, 1:].T, expected, rtol=1e-12, atol=1e-15)
    assert res.model.exog_names[2] == "unemp.M3.L1" and "dropped" not in str(res.summary(inference=False))
    assert set(res.explain().index) <= {"const", "unemp", "realgdp"}


def test_an_iterated_moving_mean_of_the_response_is_its_autoregression():
    model = {"multistep": "iterated"}
    ours, theirs = (
        fit(f"fixed({x})", model=model, stop=0)
        for x in ("lag(moving(realgdp, [1, 2]), 1)", "lags(realgdp, 2)")
    )
    assert_allclose(ours.forecast(6), theirs.forecast(6), rtol=1e-9)


def test_a_kernel_is_gaussian_and_finds_an_interaction():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(900, 2)) * [1, 100], columns=["a", "b"])
    data["realgdp"] = np.tanh(data.a) * np.tanh(data.b / 100) + 0.1 * rng.normal(size=900)
    res = fit("ridge(kernel([a, b], n=60), df=10)", data[:600])
    z = ((data - data[:600].mean()) / data[:600].std(ddof=0))[["a", "b"]].to_numpy()
    assert_allclose(res.model.exog[:, 1], np.exp(-((z[:600] - z[0]) ** 2).mean(axis=1) / 2))
    assert np.mean((res.predict(data[600:]) - data.realgdp[600:]) ** 2) < 0.1 * data.realgdp.var()


def test_the_learners_are_saved_explained_and_applied(tmp_path):
    means = "moving(panel(clip=5), [1, 4])"
    terms = f"offset(lag(realgdp, 1)) + ridge(lag({means}, 1)) + ridge(lag(kernel({means}, n=30), 1))"
    res = fit(terms, DATA[:-4], {"horizon": 2}, stop="aicc", max_steps=60).append(DATA[-4:])
    res.save(tmp_path / "fit")
    again = eb.load(tmp_path / "fit")
    assert_allclose(again.get_forecast(3).conf_int(), res.get_forecast(3).conf_int())
    assert res.explain().sum() == pytest.approx(res.forecast().item())
    assert "ridge(" in str(again.bootstrap(20).summary())


def test_a_term_is_not_hidden_by_a_callers_function():
    def moving(x, n):
        return x.rolling(n).max()

    model = eb.BoostReg.from_formula("realgdp ~ lag(moving(unemp, 3), 1)", DATA)
    assert_allclose(model.exog[:, 1], DATA.unemp.rolling(3).mean().shift()[3:])


@pytest.mark.parametrize("term", ["ridge(lags(unemp, 2))", "offset(lag(unemp, 1))"])
def test_models_that_cannot_take_them_say_so(term):
    with pytest.raises(ValueError, match="cannot take"):
        rivals.OLS(f"realgdp ~ {term}", DATA).fit()
    with pytest.raises(ValueError, match="cannot take"):
        eb.BoostVAR.from_formula(f"realgdp + m1 ~ {term}", DATA)
