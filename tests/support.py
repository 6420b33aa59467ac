"""Data that several test modules use."""

import json
from pathlib import Path

import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "reference"
FRED = Path(__file__).parents[2] / "shared" / "data"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def macro():
    """The stationary US series on which the reference numbers were computed."""
    frame = pd.read_csv(REFERENCE / "us_macro.csv", index_col="date")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q"))


def fred_file(name):
    """The path of a real FRED file. They are not ours to ship, so the test skips without it."""
    if not (FRED / name).exists():
        pytest.skip(f"{name} is not at hand")
    return FRED / name
