"""The manual's code runs and prints what is shown, its links lead somewhere, and it names everything that is public."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import daskksets

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNER = ROOT / "ci/pages.py"
BLOCK = runpy.run_path(str(RUNNER))["BLOCK"]
CODE = {page: BLOCK.findall(page.read_text(encoding="utf-8")) for page in PAGES}
# Loading the libraries takes longer than most pages, so they share a process. But a memory limit counts all that
# its process holds, so a page that sets one runs alone.
ALONE = [page for page in PAGES if any("memory_limit" in code for _, code in CODE[page])]
RUNS = {page.name: [page] for page in ALONE} | {
    "together": [page for page in PAGES if CODE[page] and page not in ALONE]
}


@pytest.mark.parametrize("pages", RUNS.values(), ids=list(RUNS))
def test_the_code_of_each_page_runs_in_order(pages, tmp_path):
    done = subprocess.run([sys.executable, RUNNER, *pages], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def test_a_failing_block_fails_its_page_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- not run -->\n```sh\nfalse\n```\n\n```python\nassert 1 == 2\n```\n")
    done = subprocess.run([sys.executable, RUNNER, page], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.returncode, 'page.md", line 7' in done.stderr) == (1, True)


def test_a_stale_output_fails_its_page_until_it_is_updated(tmp_path):
    page, text = tmp_path / "page.md", "```python\nprint(1)\n```\n\n```text\n{}\n```\n"
    page.write_text(text.format(2))
    done = subprocess.run([sys.executable, RUNNER, page], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.returncode, "-2\n+1" in done.stderr) == (1, True)
    subprocess.run([sys.executable, RUNNER, "--update", page], cwd=tmp_path, check=True, timeout=300)
    assert page.read_text() == text.format(1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_output_that_is_shown_follows_code_that_runs(page):
    text = page.read_text(encoding="utf-8")
    assert text.count("```text") == sum(text.startswith("\n\n```text", block.end()) for block in BLOCK.finditer(text))


def test_the_reference_has_every_public_name():
    names = {*daskksets.__all__, "KSetsPlus"} - {"__version__"}
    for module in ("builders", "datasets", "plot", "theory"):
        names |= {f"{module}.{name}" for name in getattr(daskksets, module).__all__}
    reference, results = ((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in ("interface", "results"))
    assert set(re.findall(r"^::: daskksets\.(.*)", reference, re.MULTILINE)) == names
    assert {name.split(".")[-1] for name in names} <= set(re.findall(r"`(\w+)", reference + results))
    assert {name for name in dir(daskksets.Result) if name[0] != "_"} <= set(re.findall(r"`(\w+)", results))


def test_the_readme_links_the_pages():
    linked = set(re.findall(r"\(docs/([\w-]+)\.md", PAGES[0].read_text(encoding="utf-8")))
    assert {page.stem for page in PAGES[1:]} - linked == {"index", "changelog"}  # these are for the site


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
