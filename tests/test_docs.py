"""The manual's code runs, prints what the manual says, and covers the public names."""

import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import spancca

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.name)
def test_code_runs_and_prints_what_is_shown(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for code, shown in BLOCK.findall(read(page)):
        exec(code, namespace)
        assert capsys.readouterr().out == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
        assert not anchor or anchor in anchors


def test_the_reference_names_everything_public():
    modules = spancca, spancca.datasets, spancca.kernels, spancca.plot, spancca.sklearn
    modules += spancca.multiview, spancca.typing
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    classes = [*filter(is_dataclass, public.values())]
    names = {
        *public,
        *spancca.typing.MultiOptions.__annotations__,
        *(f.name for each in classes for f in fields(each) if f.name[0] != "_"),
    }
    assert names <= set(re.findall(r"\w+", read(ROOT / "docs" / "reference.md")))
