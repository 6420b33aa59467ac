"""Every example in the manual runs, and the package can be found."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import econboost as eb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, space = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, str(page), "exec"), space)
    for link in re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL)):
        assert (page.parent / link).exists(), link


def test_the_quickstart_prints_the_readmes_summary(capsys):
    runpy.run_path(str(ROOT / "docs" / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    shown = re.search(
        r"^```text\n(.*?)^```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
    assert shown[1] in printed and "2010Q3" in printed


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(eb.__file__).parent, tmp_path / "econboost", ignore=compiled)
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import econboost"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode and "pip install -e ." in done.stderr
