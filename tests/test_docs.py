"""Every example in the manual runs, and the package can be found."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import fred_file

import econboost as eb
from econboost.formula.terms.builtin import TERMS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DOWNLOADS = {
    "fred-md.csv": "fred-md-2024.csv",
    "fred-qd.csv": "fred-qd-2025.csv",
    "gertler-karadi.csv": "structural/gertler-karadi.csv",
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def marked(page):
    needs_download = any(name in block for name in DOWNLOADS for block in examples(page))
    return pytest.param(page, marks=[pytest.mark.slow] if needs_download else [])


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if examples(page)], ids=name_of)
def test_page(page, tmp_path, monkeypatch):
    """A page runs up to its first block that needs a download which is not at hand."""
    monkeypatch.chdir(tmp_path)
    space = {"__name__": "__main__"}
    for block in examples(page):
        for name, source in DOWNLOADS.items():
            if name in block:
                shutil.copyfile(fred_file(source), name)
        exec(compile(block, str(page), "exec"), space)


def test_links_lead_to_files():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)#]+)", prose(page)):
            assert (page.parent / link).exists(), f"{name_of(page)}: {link}"


def prose(page):
    return re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_formulas_are_written_so_that_github_renders_them_too(page):
    text = prose(page).replace(r"\$", "")
    displayed = r"\n\n *\$\$\n([^$]+)\n *\$\$\n(?=\n|\Z)"
    inline = r"(?<![^\s(])\$(\S|\S[^$\n]*?\S)\$(?![\w$])"
    formula = re.compile(f"{displayed}|{inline}")
    assert "$" not in formula.sub("", text), "Put a literal dollar sign in backticks, or write \\$."
    for found in formula.finditer(text):
        # GitHub reads these as Markdown first, or does not allow them.
        assert not re.search(r"\\[^a-zA-Z]|[*|<>]|[})]_|\\operatorname", found[0]), found[0]


def test_the_page_on_vars_shows_what_its_example_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "var.md"
    exec(examples(page)[0], {})
    assert f"```text\n{capsys.readouterr().out}```" in page.read_text(encoding="utf-8")


def api_entries():
    return runpy.run_path(str(ROOT / "docs" / "api" / "catalogue.py"))["entries"]()


def test_the_api_reference_has_a_page_for_every_public_name():
    paths = [entry.path for entry in api_entries()]
    public = {f"{module.__name__}.{name}" for module in (eb, eb.rivals) for name in module.__all__}
    assert public - set(paths) == {"econboost.results", "econboost.rivals"}
    # Paths are file names, and some file systems ignore their case.
    assert len({path.lower() for path in paths}) == len(paths)


def test_every_page_of_the_api_reference_is_in_one_table():
    indexes = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "api").glob("*.rst"))
    tables = re.findall(r"^\.\. api-table:: (\w+)", indexes, re.MULTILINE)
    assert sorted(tables) == sorted({entry.group for entry in api_entries()})


def test_a_new_term_joins_the_api_reference(monkeypatch):
    monkeypatch.setitem(TERMS, "novel", TERMS["lag"])
    terms = {entry.name for entry in api_entries() if entry.group == "terms"}
    assert {"novel", "lags", "midas"} <= terms and "_exog" not in terms


def test_the_page_on_switching_lists_every_absent_name():
    sources = "".join(path.read_text(encoding="utf-8") for path in Path(eb.__file__).parent.rglob("*.py"))
    page = (ROOT / "docs" / "switching.md").read_text(encoding="utf-8")
    names = re.findall(r"(\w+) = Absent\(", sources)
    assert names and not [name for name in names if f"`{name}`" not in page]


def test_the_quickstart_prints_the_readmes_summary(capsys):
    runpy.run_path(str(ROOT / "docs" / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    summary, race = re.findall(r"^```text\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    assert summary in printed and race in printed and "2010Q3" in printed


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(eb.__file__).parent, tmp_path / "econboost", ignore=compiled)
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import econboost"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode and "pip install -e ." in done.stderr
