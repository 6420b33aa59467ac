"""What the results of every model in tables.py have beyond point forecasts: distributions, reports and files."""

import pickle

import pytest
from battery.cases import EACH_MODEL
from battery.tables import ENV, HORIZON
from battery.worlds import ORIGIN
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import econboost as eb

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# The other losses forecast a quantile, a chance or a rate, whose draws are of that and not of the outcome.
OUTCOMES = [case for case in EACH_MODEL if not case.model.outcome and case.label != "quantile"]


@pytest.mark.parametrize("case", OUTCOMES, ids=str)
def test_the_distribution_is_coherent(case):
    fan = case.distribution
    quantiles = fan.quantile([0.05, 0.5, 0.95])
    assert (quantiles.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    assert case.forecast.between(quantiles[0.05], quantiles[0.95]).all()
    assert_allclose(fan.draws.quantile(0.05), quantiles[0.05])
    assert fan.probability(below=quantiles.iloc[0, 0]).iloc[0] == pytest.approx(0.05, abs=0.002)
    again = case.update(case.results.apply, case.world.until(ORIGIN))
    assert_allclose(case.distribution_of(again).conf_int(), fan.conf_int())


@pytest.mark.parametrize("case", OUTCOMES, ids=str)
def test_a_backtest_has_the_same_quantiles(case):
    race = eb.backtest(
        {"entrant": case.entrant},
        start=ORIGIN,
        end=ORIGIN,
        horizons=range(1, HORIZON + 1),
        response="y",
        known_ahead=case.ahead,
        quantiles=[0.1],
    )
    assert_allclose(race.quantiles["value"], case.distribution.quantile(0.1))


@pytest.mark.parametrize("case", EACH_MODEL, ids=str)
def test_new_rows_must_continue_the_data(case):
    with pytest.raises(ValueError, match="must continue"):
        case.update(case.results.append, case.world.until(ORIGIN + 3).after(ORIGIN + 2))


@pytest.mark.slow
@pytest.mark.parametrize("case", EACH_MODEL, ids=str)
def test_a_file_and_a_pickle_give_the_same_summary_and_fan(case, tmp_path):
    results = case.results
    options = {"inference": False} if hasattr(results, "mstop") else {}
    assert isinstance(case.distribution.plot(), Figure)
    results.save(tmp_path / "fit")
    for again in (eb.load(tmp_path / "fit", ENV), pickle.loads(pickle.dumps(results))):
        assert type(again) is type(results)
        assert str(again.summary(**options)) == str(results.summary(**options))
        assert_allclose(
            case.distribution_of(again).summary_frame(), case.distribution.summary_frame(), rtol=1e-7
        )
