"""The manual's code runs, prints what the manual says, and covers the public names."""

import re
from dataclasses import is_dataclass

import pytest
from redraw import BLOCK, DOCS, FIGURES, PAGES, WORKED_ANALYSES, data_folder, figures_of, run_page

import spancca
from spancca.typing import Constraint


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.name)
def test_code_runs_and_prints_what_is_shown(page, tmp_path):
    if page.name in WORKED_ANALYSES and data_folder() is None:
        pytest.skip("SPANCCA_DATA is not set")
    for output in run_page(page, tmp_path):
        assert output.printed == output.shown
    if page.parent == DOCS:  # the README borrows its figure
        assert figures_of(page) <= {path.name for path in tmp_path.glob("*.png")}


def test_the_stored_figures_are_those_that_are_shown():
    assert {path.name for path in FIGURES.iterdir()} == set().union(*map(figures_of, PAGES))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def code_names(text):
    """Return the names that stand in code spans, so that a word of the prose is none."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))


def reference_rows(section):
    """Return the cells of each row of the table under a heading of the reference."""
    text = read(DOCS / "reference.md").split(f"## {section}\n")[1].split("\n## ")[0]
    _, *rows = (line.split("|")[1:-1] for line in text.splitlines() if line.startswith("| "))
    return rows


@pytest.mark.parametrize(
    "name", ["", "multiview", "plot", "sklearn", "datasets", "kernels", "typing"]
)
def test_the_reference_names_everything_public(name):
    lines = read(DOCS / "reference.md").splitlines()
    if name in ("", "typing"):
        named = code_names("\n".join(lines))
    else:  # on a line that names the module too
        named = code_names("\n".join(line for line in lines if f"`{name}." in line))
    assert set((getattr(spancca, name) if name else spancca).__all__) <= named


def test_the_reference_lists_each_result_with_its_own_attributes():
    listed = {}
    for title, attributes, _ in reference_rows("Results"):
        if title.strip():
            own = listed.setdefault(title.strip(" `"), set())
        own |= set(re.findall(r"`(\w+)", attributes))
    for title, names in listed.items():
        kind = getattr(spancca, title, None) or getattr(spancca.multiview, title)
        public = {name for name in (*dir(kind), *kind.__dataclass_fields__) if name[0] != "_"}
        assert names <= public, title
        # The reference says these once for several classes.
        shared = {"MultiResult": listed["Result"], "MultiStability": listed["Stability"]}
        assert public <= names | shared.get(title, set()) | {"result", "to_frame"}, title
    exported = [
        getattr(module, name) for module in (spancca, spancca.multiview) for name in module.__all__
    ]
    results = [each for each in exported if is_dataclass(each) and not issubclass(each, Constraint)]
    assert set(listed) == {each.__name__ for each in results}
