"""A case is a model, a term and a target. A cell is a case under one check."""

import re
import warnings
import zlib
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property

import pandas as pd
import pytest
from battery.tables import FAILING, HORIZON, MODELS, TARGETS, TERMS, WEIGHTS
from battery.worlds import AHEAD, ORIGIN, PANEL, QUARTERS, simulated

import econboost as eb

EVERYTHING = simulated()


@dataclass(frozen=True)
class Case:
    label: str
    term: str
    target: str

    def __str__(self):
        return f"{self.label} / {'-' if self.model.reads else self.term} / {self.target}"

    @property
    def model(self):
        return MODELS[self.label]

    @cached_property
    def reads(self):
        """The series that the case names, besides y."""
        text = self.model.reads or TERMS[self.term]
        words = {*re.findall(r"\w+", text), WEIGHTS.get(self.term)}
        if "panel()" in text:
            words.update(PANEL)
        return [name for name in [*EVERYTHING.data, "m"] if name in words - {"y"}]

    @property
    def ahead(self):
        """The columns whose future a forecast needs."""
        needed = AHEAD + PANEL + ["holed", "zero"] if self.model.iterated else AHEAD
        return [name for name in self.reads if name in needed]

    @cached_property
    def world(self):
        """All the dates, those after ORIGIN too."""
        data = EVERYTHING.data[["y", *(name for name in self.reads if name != "m")]]
        if self.model.outcome:
            data = data.assign(y=self.model.outcome(data["y"]))
        return replace(EVERYTHING, data=data)

    def fit(self, world):
        options = {"horizon": HORIZON, "target": self.target}
        if self.term in WEIGHTS:
            options["weights"] = WEIGHTS[self.term]
        return self.model.build(world, ["lag(y)", TERMS[self.term]], **options).fit(**self.model.fit)

    @cached_property
    def results(self):
        """The fit at ORIGIN, which all checks share."""
        return self.fit(self.world.until(ORIGIN))

    @cached_property
    def forecast(self):
        return self.forecast_of(self.results)

    def exog(self, origin=ORIGIN, world=None):
        if not self.ahead:
            return None
        future = (world or self.world).after(origin).until(origin + HORIZON)
        return future[self.ahead]

    def forecast_of(self, results, origin=ORIGIN, world=None):
        """The forecasts of y, for 1 to HORIZON steps."""
        path = results.forecast(steps=HORIZON, exog=self.exog(origin, world))
        return path[(world or self.world).name("y")] if isinstance(path, pd.DataFrame) else path

    def forecast_in(self, world):
        """The forecast at ORIGIN, had the data been these."""
        return self.forecast_of(self.fit(world.until(ORIGIN)), ORIGIN, world)

    def distribution_of(self, results):
        fan = results.get_forecast(HORIZON, exog=self.exog())
        return fan["y"] if isinstance(fan.predicted_mean, pd.DataFrame) else fan

    @cached_property
    def distribution(self):
        return self.distribution_of(self.results)

    def update(self, method, world, **options):
        """``method`` is some results' apply or append."""
        if "m" in self.reads:
            options[self.model.fast] = world.fast
        return method(*self.model.new_data(world), **options)

    @cached_property
    def entrant(self):
        return self.fit(self.world)

    def backtest(self, world=None, end=ORIGIN, **options):
        """The rows of a backtest from ORIGIN, with one fit."""
        if self.label == "BottomUp" and "delay" in options:
            # Its parts add up to the response, so they must be said to be on time.
            options["delay"] = {"a": 0, "b": 0} | options["delay"]
        race = eb.backtest(
            {"entrant": self.entrant if world is None else self.fit(world)},
            start=ORIGIN,
            end=end,
            horizons=range(1, HORIZON + 1),
            response="y",
            known_ahead=self.ahead,
            refit_every=len(QUARTERS),
            **options,
        )
        if not race.failures.empty:
            raise ValueError(race.failures.iloc[0].to_dict())
        return race.forecasts

    @cached_property
    def with_late_response(self):
        """The forecasts of a backtest in which y is a period late, and its warnings."""
        return heard(lambda: self.backtest(delay={"y": 1}).forecast)


def heard(call):
    """The call's result, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return call(), {str(warning.message) for warning in said}


@cache
def case_of(label, term, target):
    """Each case is made once, and so is its fit."""
    return Case(label, term, target)


def drawn(options, *names):
    """One of the options. It depends on the names alone, so a new line in a table moves no other case."""
    return options[zlib.crc32(" ".join(names).encode()) % len(options)]


def further_cases():
    """Each model and term with a cumulative target, and each term in an iterated model. These are marked slow."""
    cumulative = TARGETS[1:]
    models = [case_of(label, model.term, drawn(cumulative, label)) for label, model in MODELS.items()]
    direct = [case_of("direct", term, drawn(cumulative, term)) for term in TERMS]
    iterated = [case_of("iterated", term, drawn(TARGETS, term)) for term in TERMS]
    return [case for case in models + direct + iterated if case.target in case.model.targets]


def entry(table, cell):
    """What a table of patterns says of this cell, or None."""
    return next((value for pattern, value in table.items() if fnmatchcase(cell, pattern)), None)


def marked(cell, slow=False):
    """The cell as a test's parameter, which must fail if its fault is known."""
    marks = [pytest.mark.slow] if slow else []
    if reason := entry(FAILING, cell):
        marks.append(pytest.mark.xfail(reason=reason, strict=True))
    return pytest.param(cell, marks=marks)


EACH_MODEL = [case_of(label, model.term, "point") for label, model in MODELS.items()]
EACH_TERM = [case_of("direct", term, "point") for term in TERMS]
EACH_TARGET = [case_of("direct", "lags", target) for target in TARGETS]
FIRST = EACH_MODEL + EACH_TERM + EACH_TARGET
ALL = FIRST + further_cases()
