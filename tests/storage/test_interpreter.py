"""A formula from a file means what it means to Python, or is refused, and Python never runs its text."""

import builtins
import inspect
import json
import pickle
import random
import warnings
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import patsy.builtins
import pytest
from numpy.testing import assert_allclose
from scipy import special

import econboost as eb
from econboost.rivals import OLS

DATA = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 2, (48, 3)),
    pd.period_range("2000Q1", periods=48, freq="Q"),
    ["y", "x", "z"],
).assign(g=list("abc") * 16)


def model_of(term, variables):
    """A model whose caller has these variables and no others."""
    return eval("OLS(f'y ~ {term}', DATA)", {"OLS": OLS, "DATA": DATA, "term": term, **variables})


@pytest.fixture
def python_runs(monkeypatch):
    """The names in all the code that is run by eval or exec, other than modules as they are imported."""
    names = set()

    def watching(run):
        def watched(source, *spaces):
            code = compile(source, "<text>", run.__name__) if isinstance(source, str) else source
            if code.co_filename.startswith("<"):
                names.update(code.co_names)
            caller = inspect.currentframe().f_back
            return run(code, *(spaces or (caller.f_globals, caller.f_locals)))

        return watched

    monkeypatch.setattr(builtins, "eval", watching(eval))
    monkeypatch.setattr(builtins, "exec", watching(exec))
    return names


def through(function, x):
    return function(x)


ALLOW = dict.fromkeys(["apply", "astype", "loc", "mean", "rolling", "linalg", "norm", "agg"], True)
HONEST = [
    ("log(x) + numpy.exp(z) + I(x * numpy.pi)", {"log": np.log, "numpy": np}, {}),
    ("bounded(x, 1.2, 1.8)", {"bounded": np.clip}, {}),
    ("C(g, Sum) + C(x > 1.5, Treatment(reference=True))", {}, {}),
    ("bs(x, df=4) + curve(z, df=3)", {"bs": patsy.bs, "curve": patsy.cr}, {}),
    ("center(x) + scale(z)", {"center": patsy.center, "scale": patsy.scale}, {}),
    ("C(g, contrast=Poly([1, 2, 10]))", {}, {}),
    ("C(g, ContrastMatrix([[1], [0], [2]], ['a']))", {}, {}),
    ("C(g, coding['g'] if 1 else Diff)", {"coding": {"g": patsy.builtins.Helmert}}, {}),
    ("C(g, S()) + I(Q('x'))", {"S": patsy.builtins.Sum, "Q": patsy.builtins.Q, "I": patsy.builtins.I}, {}),
    ("I((lambda a, /, b=2, *c, d=3, **e: a**b + c[0] * d + e['f'])(x, 3, z, f=1))", {}, {}),
    ("I([a * b[-1] + c for a, *b, c in [(x, 1, 2, z)]][0])", {}, {}),
    ("np.add(x, 1, dtype=float) + np.clip(z, **limits)", {"limits": {"a_min": 1.2, "a_max": 1.8}}, {}),
    ("lags(x, list(k for k in {1, 2})) + C(g + '!')", {}, {}),
    ("through(np.log, x) + through(lambda v: v * z, x)", {"through": through}, {"through": through}),
    ("through(fs[1], x)", {"through": through, "fs": [np.log, np.exp]}, {"through": through}),
    ("special.expit(x) + z.apply(special.erf)", {"special": special}, {"special": special, **ALLOW}),
    ("I(line.c[0] * line(x))", {"line": np.poly1d([2, 1])}, {"line": np.poly1d([2, 1])}),
    ("x.apply(lambda v: abs(v - 1.5)) + I((z > 1.5).astype(int))", {}, ALLOW),
    ("I(x - x.loc[lambda v: v > 1.5].mean()) + I(z / np.linalg.norm(z))", {}, ALLOW),
    ("x.rolling(3).apply(np.mean) + z.rolling(2).agg([lambda v: v.mean()])", {}, ALLOW),
]


@pytest.mark.parametrize(("term", "variables", "env"), HONEST, ids=[case[0] for case in HONEST])
def test_functions_as_values_and_aliases_open_and_can_be_saved_again(term, variables, env, tmp_path):
    res = model_of(term, variables).fit()
    again = res
    for _ in range(2):
        again.save(tmp_path / "fit")
        again = pickle.loads(pickle.dumps(eb.load(tmp_path / "fit", env)))
        pd.testing.assert_series_equal(again.apply(DATA).fittedvalues, res.fittedvalues)


def test_loaded_results_stay_on_the_interpreter(tmp_path, python_runs):
    data = DATA[["y", "x"]].rename(columns={"x": "marked"})
    formula = "y ~ lags(y, 1) + lag(np.log(marked), 1)"
    fits = {
        "boost": eb.BoostReg.from_formula(formula, data[:-2], weights=eb.LocalWeights()).fit(stop=5),
        "rival": OLS(formula, data[:-2]).fit(),
        "system": eb.BoostVAR.from_formula("y + np.log(marked) ~ lags(y, 1)", data[:-2]).fit(stop=5),
        "auto": eb.AutoBoost(data[:-2], "marked").fit(),
    }
    assert "marked" in python_runs  # the probe sees the caller's own formulas
    python_runs.clear()
    for name, res in fits.items():
        res.save(tmp_path / name)
        eb.load(tmp_path / name).save(tmp_path / name)
        loaded = pickle.loads(pickle.dumps(eb.load(tmp_path / name)))
        loaded.append(data[-2:], refit=True).forecast(2)
        loaded.apply(data).forecast(1)
        if name != "system":
            loaded.model.fit()
            eb.backtest({name: loaded}, start=-2)
    assert "marked" not in python_runs


def write_edited(source, target, term, variables):
    with zipfile.ZipFile(source) as file:
        members = {name: file.read(name) for name in file.namelist()}
    document = json.loads(members["econboost.json"])
    document["content"]["model"]["specification"].update(formula=f"y ~ {term}", variables=variables)
    with zipfile.ZipFile(target, "w") as file:
        for name, content in {**members, "econboost.json": json.dumps(document)}.items():
            file.writestr(name, content)


def plain(value):
    return {"kind": "plain", "value": value}


def listed(*items):
    return {"kind": "list", "items": list(items)}


LOG = {"kind": "numpy", "name": "log"}
Q = {"kind": "patsy", "name": "Q"}
# What a file may hold in each variable, and what that is to Python.
STORED = {
    "k": [(plain(2), 2), (plain(0.5), 0.5), (plain(True), True)],
    "ks": [(listed(plain(1), plain(3)), [1, 3])],
    "f": [(LOG, np.log), ({"kind": "patsy", "name": "I"}, patsy.builtins.I)],
    "m": [({"kind": "numpy"}, np)],
    "fs": [(listed(LOG), [np.log])],
}
SMUGGLED = [
    *(Q, listed(Q), {"kind": "dict", "items": [listed(plain(0), Q)]}, {"kind": "env"}, plain("print")),
    *({"kind": kind, "name": name} for kind in ("numpy", "patsy") for name in ("print", "__builtins__")),
]
# $S stands for a series, $N for a number, $L for a list of numbers and $F for a function. The first two rules
# of each end the recursion.
GRAMMAR = {
    "S": [
        *("x", "z", "Q('x')", "($S + $S)", "($S * $N)", "($N - $S)", "($S / 3)", "($S ** 2)", "($S % 1.5)"),
        *("(-$S)", "abs($S)", "np.tanh($S)", "m.sin($S)", "f(2 + abs($S))", "np.where($S > $N, $S, $N)"),
        *("($S if $N else $S)", "[$S, $S][$N > 1]", "{'a': $S, **{'b': $S}}['b']", "$S[:]", "I($S)"),
        *("(lambda x, w=$N: x * w + $S)($S)", "[x * z + $N for x in $L][-1]", "(x.index.quarter * $S)"),
        *("np.maximum(*[$S, $N])", "(($S > 1) & ~($S < $N)) * $S", "[$S, $F][0]"),
    ],
    "N": [
        *("k", "3", "0", "1.5", "np.pi", "($N + $N)", "($N // 2)", "($N and $N)", "($N or $N)", "(not $N)"),
        *("($N < $N <= $N)", "($N in $L)", "($N not in $L)", "($N is None)", "int($N)", "$L[0]", "(1 << 2)"),
        *("float(f'{$N:.1f}')", "float('%d' % $N)", "{a: b for a, b in [(1, $N)]}[1]", "($F == $F)"),
    ],
    "L": [
        *("ks", "[1, 2]", "[$N, *$L]", "list(range(1, 4))", "$L[::-1]", "($L + $L)", "list({$N})"),
        *("[k * j for k in $L for j in (1, $N) if j == 1 or k]", "list(k + $N for k in $L)"),
        "[b for a, *b in [(0, *$L)]][0]",
    ],
    "F": ["f", "abs", "np.log", "m.log", "fs[0]", "(lambda v: v)"],
}
HOSTILE = {
    "S": ["x[$F]", "x[:1][$F]", "$F($S)", "x.pipe($F)", "(lambda h: h($S))($F)", "[h(x) for h in [$F]][0]"],
    "N": ["print(1)", "f('print')(1)", "$F.__name__", "eval('print(1)')", "C(g, $F)", "_called_abs(1)"],
    "L": ["list($F)", "[print(1) for print in [$F]]", "(k for k in ks).gi_frame.f_builtins"],
    "F": ["print", "Q", "f('__builtins__')['print']", "fs[0]('print')", "Q('print')", "m.sys", "ks.index"],
}


def grown(kind, rng, depth, danger):
    if rng.random() < danger:
        rule = rng.choice(HOSTILE[kind])
    else:
        rule = rng.choice(GRAMMAR[kind] if depth > 0 else GRAMMAR[kind][:2])
    first, *pieces = rule.split("$")
    return first + "".join(grown(piece[0], rng, depth - 1, danger) + piece[1:] for piece in pieces)


@pytest.fixture
def probes(monkeypatch, python_runs):
    printed = []
    monkeypatch.setattr(builtins, "print", lambda *args, **kwargs: printed.append(args))
    return SimpleNamespace(printed=printed, ran=python_runs)


@pytest.mark.parametrize("danger", [0, 0.1])
def test_fuzzed_files_are_refused_or_agree_with_python(danger, tmp_path, probes):
    rng = random.Random(0)
    source, target = tmp_path / "fit", tmp_path / "edited"
    model_of("I(x)", {}).fit().save(source)
    opened = 0
    for _ in range(150):
        # The noise keeps the column from being constant, and so from being left out.
        expression = f"np.sin(y.index.year) + {grown('S', rng, 4, danger)}"
        chosen = {name: rng.choice(options) for name, options in STORED.items()}
        if rng.random() < 2 * danger:
            chosen[rng.choice(list(chosen))] = rng.choice(SMUGGLED), "print"
        write_edited(source, target, f"I({expression})", {name: pair[0] for name, pair in chosen.items()})
        probes.ran.clear()
        with warnings.catch_warnings(action="ignore"):
            try:
                column = np.asarray(eb.load(target).model.exog)[:, 1]
            except ValueError:
                assert danger, expression
                column = None
            assert not probes.printed and "year" not in probes.ran, expression
            if column is not None:
                space = {name: pair[1] for name, pair in chosen.items()} | dict(DATA.items())
                space |= {"np": np, "I": lambda value: value, "Q": DATA.get}
                assert_allclose(column, eval(expression, space), rtol=1e-12, err_msg=expression)
                opened += 1
    assert opened > 30 and (opened < 120 or not danger)


@pytest.mark.parametrize(
    ("term", "variables"),
    [
        ("I(x[:1][q('__builtins__')['print']])", {"q": Q}),
        ("I(x[:1][Q('__builtins__' + '')['print']])", {"Q": Q}),
        ("I(x + x[:1][f])", {"f": LOG}),  # pandas would call it
        ("I(x * f'{[1].index}'.index)", {}),
        ("I(x + 0 * ('%(a)s' * 9000 % {'a': 'a' * 50000} == ''))", {}),
        ("C([a for a in [g]" + " for a in [a + a]" * 60 + "][0])", {}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_no_value_is_called_and_no_text_grows_without_bound(term, variables, tmp_path, probes):
    model_of("I(x)", {}).fit().save(tmp_path / "fit")
    write_edited(tmp_path / "fit", tmp_path / "edited", term, variables)
    with pytest.raises(ValueError, match=r"saved formula|could not be evaluated: \w+: <ufunc 'log'>"):
        eb.load(tmp_path / "edited")
    assert not probes.printed


def test_the_argument_of_midas_is_not_evaluated_at_load(tmp_path, python_runs):
    months = pd.Series(np.sin(np.arange(146) ** 2), pd.period_range("2000-01", periods=146, freq="M"))
    res = model_of(
        "midas(through(sorted, months.__neg__()) and months)", {"months": months, "through": through}
    )
    res = res.fit()
    res.save(tmp_path / "fit")
    python_runs.clear()
    assert eb.load(tmp_path / "fit").forecast(1).equals(res.forecast(1))
    assert "months" not in python_runs
