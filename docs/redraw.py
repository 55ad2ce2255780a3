"""Redraw the manual's figures: SPANCCA_DATA=/path/to/data python docs/redraw.py

It runs the code of the pages, as the tests do, and keeps each picture that the code saves.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
FIGURES = DOCS / "figures"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
WORKED_ANALYSES = {"adrenal.md", "chin.md", "gut.md", "tumours.md"}  # these read real data
BLOCK = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


@dataclass(frozen=True)
class Output:
    """Of one block of code."""

    printed: str
    shown: str  # in the text block that follows it on the page


def data_folder() -> Path | None:
    """Return the folder with the TCGA tables, and with cohorts/ and fields/, if it is set."""
    folder = os.environ.get("SPANCCA_DATA")
    return Path(folder).resolve() if folder and Path(folder).is_dir() else None


def run_page(page: Path, folder: Path) -> Iterator[Output]:
    """Run the page's blocks in turn in `folder`, where the real data appear as a reader's would."""
    data = data_folder()
    if page.name in WORKED_ANALYSES and data is not None:
        for source in [*data.glob("tcga_*.csv"), *data.glob("cohorts/*"), *data.glob("fields/*")]:
            (folder / source.name).symlink_to(source)
    namespace = {"__name__": "manual"}
    for code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        with chdir(folder), redirect_stdout(StringIO()) as printed:
            exec(code, namespace)
        plt.close("all")
        yield Output(printed=printed.getvalue(), shown=shown)


def figures_of(page: Path) -> set[str]:
    """Return the file names of the pictures that the page shows."""
    return set(re.findall(r"figures/([\w-]+\.png)", page.read_text(encoding="utf-8")))


def redraw(page: Path) -> None:
    with TemporaryDirectory() as folder:
        for output in run_page(page, Path(folder)):
            if output.printed != output.shown:
                print(f"{page.name} shows other text than its code prints:\n{output.printed}")
        for path in sorted(Path(folder).glob("*.png")):
            if path.name in figures_of(page):
                with Image.open(path) as picture:  # 256 colours take a third of the bytes
                    picture.convert("RGB").quantize(256).save(FIGURES / path.name, optimize=True)
                print(f"drew {path.name}")


if __name__ == "__main__":
    if data_folder() is None:
        sys.exit("set SPANCCA_DATA to the folder with the real data: see docs/development.md")
    plt.switch_backend("Agg")
    for each in filter(figures_of, PAGES):
        redraw(each)
