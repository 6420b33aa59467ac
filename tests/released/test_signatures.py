"""Every public call of release 0.1.0 is still accepted."""

import inspect

from support import reference

import econboost as eb
from econboost import rivals

FROZEN = reference("released")
# Defaults that may differ from the release's. "auto" still gives the MSE of a point forecast.
IMPROVED = {"0": "None", "1000": "None", "()": "None", "'mse'": "'auto'", "'estimate'": "'auto'"}


def signatures():
    """The arguments of everything public: name, kind and default."""
    found = {}
    for module in (eb, rivals):
        for name in module.__all__:
            item = getattr(module, name)
            members = {name: item}
            if inspect.isclass(item) and not issubclass(item, Warning):
                members |= {f"{name}.{part}": getattr(item, part) for part in dir(item) if part[0] != "_"}
                if name.endswith("Results") and name != "BacktestResults":
                    del members[name]  # only fit() makes these
            for label, member in members.items():
                called = (inspect.isroutine(member) and callable(member)) or (
                    inspect.isclass(member) and not issubclass(member, Warning)
                )
                parameters = inspect.signature(member).parameters.values() if called else ()
                found[label] = [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    return found


def test_every_public_call_is_still_accepted():
    now = signatures()
    for name, before in FROZEN["signatures"].items():
        if name.endswith("simulate_var"):  # whose default seed gave the same draw every time
            before = [[p, kind, "None" if p == "rng" else default] for p, kind, default in before]
        after = {parameter: (kind, default) for parameter, kind, default in now[name]}
        by_position = [parameter for parameter, kind, _ in before if kind == "POSITIONAL_OR_KEYWORD"]
        assert [p for p, kind, _ in now[name] if kind == "POSITIONAL_OR_KEYWORD"][
            : len(by_position)
        ] == by_position
        for parameter, _, default in before:
            assert "_empty" in default or after[parameter][1] in (default, IMPROVED.get(default)), (
                name,
                parameter,
            )
            del after[parameter]
        assert not [p for p, (kind, default) in after.items() if "_empty" in default and "VAR" not in kind], (
            name
        )
