import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.util import varsim

import econboost as eb
from econboost._checks import NotDefined

COEFS = np.array([[[0.5, 0.3], [-0.1, 0.2]], [[-0.2, 0.0], [0.1, 0.1]]])
DATA = varsim(COEFS, np.zeros(2), np.array([[1, 0.8], [0.8, 4]]), 600, rng=np.random.default_rng(0))


@pytest.fixture(scope="module")
def irf():
    return eb.BoostVAR(DATA).fit(2, stop=5).irf(3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def close(ours, theirs):
    """Covariances agree within what 500 draws allow, on the scale of correlations."""
    errors = np.sqrt(np.einsum("...ii->...i", theirs))
    assert (np.abs(ours - theirs) <= 0.3 * errors[..., None] * errors[..., None, :] + 1e-12).all()


@pytest.mark.parametrize("orth", [False, True])
def test_the_errors_are_the_delta_methods(irf, orth):
    theirs = VAR(DATA).fit(2).irf(3)
    for name in ("stderr", "cum_effect_stderr"):
        assert_allclose(getattr(irf, name)(orth), getattr(theirs, name)(orth), rtol=0.15, atol=1e-12)
    for name in ("cov", "cum_effect_cov"):
        close(getattr(irf, name)(orth), getattr(theirs, name)(orth))
    # statsmodels' own orthogonal lr_effect_cov does not divide cov_sig by T, so the limit stands in for it.
    far = VAR(DATA).fit(2).irf(40)
    assert_allclose(irf.lr_effect_stderr(orth), far.cum_effect_stderr(orth)[-1], rtol=0.15)
    close(irf.lr_effect_cov(orth), far.cum_effect_cov(orth)[-1])
    close(irf.cov_a, np.asarray(theirs.cov_a))
    close(irf.cov_sig, theirs.cov_sig)
    assert (irf.T, irf.lags, irf.order, irf.svar) == (theirs.T, theirs.lags, theirs.order, theirs.svar)


def test_sims_zha_components_add_up_to_the_variance(irf):
    bands = [irf.err_band_sz1(True, component=k) for k in range(4)]
    parts = np.array([(band.upper - irf.orth_irfs) / norm.ppf(0.975) for band in bands]) ** 2
    assert_allclose(parts.sum(axis=0), irf.stderr(True) ** 2, atol=1e-12)
    assert (np.diff(parts.sum(axis=1), axis=0) <= 1e-15).all()


def test_sims_zha_percentiles_are_near_the_normal_ones(irf):
    normal, percentile, joint = irf.err_band_sz1(), irf.err_band_sz2(), irf.err_band_sz3()
    assert_allclose(percentile.upper - percentile.lower, normal.upper - normal.lower, rtol=0.15)
    assert (joint.lower <= irf.irfs).all() and (irf.irfs <= joint.upper).all()
    # With one period that varies, the joint component is the covariance's leading eigenvector.
    short = irf.model.irf(1)
    values, vectors = np.linalg.eigh(short.cov()[1][:2, :2])
    band = short.err_band_sz3()
    width = 2 * norm.ppf(0.975) * np.sqrt(values[-1]) * np.abs(vectors[:, -1])
    assert_allclose((band.upper - band.lower)[1, :, 0], width, rtol=0.15)


def test_the_plots_keywords(irf):
    def top(figure):
        return figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].max()

    one = {"impulse": 1, "response": 0}
    figure = irf.plot(stderr_type="asym", plot_params={"c": "red"}, subplot_params={"fontsize": 7}, **one)
    assert top(figure) == pytest.approx((irf.irfs + norm.ppf(0.975) * irf.stderr())[:, 0, 1].max())
    assert figure.axes[0].title.get_size() == 7 and figure.axes[0].lines[1].get_color() == "red"
    own = irf.cum_effects - 1, irf.cum_effects + 1
    assert top(irf.plot_cum_effects(err_bands=own, **one)) == own[1][:, 0, 1].max()
    component = np.array([[0, 1], [0, 0]])
    assert top(irf.plot(stderr_type="sz2", component=component, **one)) == pytest.approx(
        irf.err_band_sz2(component=1).upper[:, 0, 1].max()
    )


def test_what_has_no_meaning_says_what_to_use(irf):
    for call in (lambda: irf.G, lambda: irf.H, irf.fevd_table, lambda: irf.errband_mc(svar=True)):
        with pytest.raises(NotDefined, match="[Uu]se "):
            call()
    for wrong in ({"stderr_type": "boot"}, {"err_bands": [0, 1]}, {"stderr_type": "sz1", "component": 4}):
        with pytest.raises(ValueError, match="|".join(wrong)):
            irf.plot(**wrong)
    assert not plt.get_fignums()


def test_twenty_series_suit_a_page():
    res = eb.BoostVAR(np.random.default_rng(0).normal(size=(100, 20))).fit(1, stop=300)
    irf = res.irf(4)
    figure = irf.plot(True, impulse=2, plot_stderr=False)
    assert max(figure.get_size_inches()) <= 11
    assert_allclose([ax.lines[1].get_ydata() for ax in figure.axes], irf.orth_irfs[:, :, 2].T)
    shares = res.fevd(4).plot(3).axes[7].containers
    heights = np.array([[bar.get_height() for bar in bars] for bars in shares])
    assert_allclose(heights[0], res.fevd(4).decomp[7, :3, 7])
    assert_allclose(heights.sum(axis=0), 1)
