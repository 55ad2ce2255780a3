"""Each example, at a small size."""

import codecs
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from csv_tables import Reader

import spancca
from benchmarks.real_data import cases, data_folder
from spancca.datasets import simulate

EXAMPLES = Path(__file__).parent.parent / "examples"
QUICK = "--permutations", 19, "--folds", 3


@pytest.fixture
def run_example(monkeypatch, tmp_path, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


def test_quickstart(run_example):
    printed = run_example("quickstart")
    assert printed.count("proven optimal") == 2 and "pixel_4_1" in printed


def test_custom_projection(run_example):
    assert "Recovered the planted variables: True" in run_example("custom_projection")


def test_objective_against_sparsity(run_example):
    lines = run_example("objective_against_sparsity", "--shape", 40, 150, 300).splitlines()
    bound, refined, _, l1 = np.array([line.split()[-7:] for line in lines], float)
    assert (bound >= refined).all() and (refined >= l1).all()
    assert Path("spancca_output/objective_against_sparsity.png").exists()


def test_objective_against_sparsity_takes_tables_and_pmas_results(run_example, tables):
    for table, name in zip(tables, ("x.csv.gz", "y.csv"), strict=True):
        table.to_csv(name)
    Path("pma.csv").write_text("c,sx,sy,pma\n0.7,3,2,1.25\n0.5,2,1,0.75\n0.9,,,2\n")
    arguments = "objective_against_sparsity", "x.csv.gz", "y.csv", "--pma"
    lines = run_example(*arguments, "pma.csv").splitlines()
    _, default, _, pma = np.array([line.split()[-2:] for line in lines], float)
    expected = [spancca.fit(*tables, *counts).objective[0] for counts in [(2, 1), (3, 2)]]
    assert np.allclose(default, expected, atol=0.005) and pma.tolist() == [0.75, 1.25]
    with pytest.raises(SystemExit, match="no row with all of"):
        run_example(*arguments, "y.csv")


@pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")
@pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
def test_objective_against_sparsity_redraws_the_papers_figure(run_example):
    lines = run_example("objective_against_sparsity").splitlines()
    bound, default, published, pma = np.array([line.split()[-6:] for line in lines], float)
    best = [case.best_known for case in cases("reference_chin")[:6]]
    assert np.allclose(default, best, rtol=1e-3) and "as recorded" in lines[-1]
    assert (bound >= default).all() and (default > pma).all() and (default >= published).all()


def test_brain_imaging(run_example):
    printed = run_example("brain_imaging", "--subjects", 200, "--resolution", 6)
    plain, connected = map(int, re.findall(r"found (\d+)%", printed))
    assert connected > plain and Path("spancca_output/brain_imaging.png").exists()


@pytest.fixture
def tables():
    data = simulate(30, 5, 3, sx=2, sy=2, signal=3)
    samples = [f"mouse {i}" for i in range(30)]
    return (
        pd.DataFrame(data.X, samples).add_prefix("gène "),
        pd.DataFrame(data.Y, samples).add_prefix("lipid ")[::-1],
    )


def analyse(run_example, tables, written, *arguments):
    for table, name in zip(tables, ("x.csv", "y.csv"), strict=True):
        table.to_csv(name, **written)
    return run_example("analyse_csv", "x.csv", "y.csv", *QUICK, *arguments)


def test_analyse_csv_reads_common_dialects_alike(run_example, tables):
    printed = analyse(run_example, tables, {})
    assert "p = 0.05" in printed and Path("spancca_output/analysis.png").exists()
    assert "gène 2" in set(pd.read_csv("spancca_output/findings.csv")["variable"])
    tabs = {"sep": "\t", "encoding": "utf-16", "index_label": False}
    assert analyse(run_example, tables, tabs) == printed
    european = {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    options = "--decimal", ",", "--encoding", "cp1252"
    assert analyse(run_example, tables, european, *options) == printed


@pytest.mark.parametrize(
    "cell, written, message",
    [
        (np.nan, {}, "1 missing.*--impute"),
        ("high", {}, "'high' in column 'gène 0'"),
        (1.0, {"encoding": "cp1252"}, "--encoding"),
        (1.0, {"sep": ":"}, "same number of cells"),
    ],
)
def test_analyse_csv_explains_bad_files(run_example, tables, cell, written, message):
    X = tables[0].astype(object)
    X.iloc[0, 0] = cell
    with pytest.raises(SystemExit, match=message):
        analyse(run_example, (X, tables[1]), written)


def test_analyse_csv_finds_the_ids_anywhere_and_leaves_remarks_out(run_example, tables):
    printed = analyse(run_example, tables, {})
    remarks = [f"seen on day {day}" for day in range(30)]
    X, Y = (table.assign(remarks=remarks, animal=table.index) for table in tables)
    with pytest.raises(SystemExit, match=r"'animal', 'remarks'.*pass --id"):
        analyse(run_example, (X, Y), {"index": False})
    assert analyse(run_example, (X, Y), {"index": False}, "--id", "animal") == printed
    assert analyse(run_example, (X, Y.assign(remarks="fasted")), {"index": False}) == printed
    numbered = [t.assign(mouse_id=[int(name[6:]) for name in t.index]) for t in tables]
    assert analyse(run_example, numbered, {"index": False}) == printed


@pytest.mark.parametrize("title", ["Liver study", "Liver study,,,,,", "# a\n\nexported,2020,,,,"])
def test_analyse_csv_reads_past_a_title(run_example, tables, title):
    printed = analyse(run_example, tables, {})
    Path("x.csv").write_text(f"{title}\n{tables[0].to_csv()}", encoding="utf-8")
    assert run_example("analyse_csv", "x.csv", "y.csv", *QUICK) == printed


def test_analyse_csv_names_a_title_that_it_cannot_tell_from_a_header(run_example, tables):
    analyse(run_example, tables, {})
    Path("x.csv").write_text("Liver study,\n" + tables[0].iloc[:, :1].to_csv(), encoding="utf-8")
    with pytest.raises(SystemExit, match="remove any title above the header"):
        run_example("analyse_csv", "x.csv", "y.csv")


@pytest.mark.parametrize("label", ["Total", "", "Summe"])
def test_analyse_csv_leaves_out_a_last_row_of_totals(run_example, tables, capsys, label):
    tables = [table.round(3) for table in tables]
    printed = analyse(run_example, tables, {})
    summed = [pd.concat([table, table.sum().to_frame(label).T]) for table in tables]
    assert analyse(run_example, summed, {}) == printed
    averaged = pd.concat([summed[0], tables[0].mean().to_frame("Mean:").T])
    assert analyse(run_example, (averaged, tables[1]), {}) == printed
    Reader(id_heading=None, encoding="utf-8", decimal=".").columns(Path("x.csv"))
    assert capsys.readouterr().err.count("x.csv: left out the last row") == 2


def test_analyse_csv_writes_names_as_text_whatever_the_console(run_python, tables, tmp_path):
    names = ["=1+1", "+IFN-\N{GREEK SMALL LETTER GAMMA}", "-gene", "@a;=2", "plain"]
    X, Y = tables
    X.set_axis(names, axis=1).to_csv(tmp_path / "x.csv")
    Y.add_suffix("\N{GREEK SMALL LETTER BETA}").to_csv(tmp_path / "y.csv")
    script = EXAMPLES / "analyse_csv.py"
    printed = run_python(script, "x.csv", "y.csv", *QUICK, env={"PYTHONIOENCODING": "cp1252"})
    assert "\\u03b2" in printed
    path = tmp_path / "spancca_output/weights.csv"
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    weights = pd.read_csv(path)
    written = set(weights.query("view == 'X'")["variable"])
    assert len(written) > 1 and written <= {"plain", *(f"'{name}" for name in names[:4])}
    assert weights["weight"].dtype == float and weights["weight"].min() < 0


def test_analyse_csv_passes_on_transformed_tables_and_aligned_metadata(run_example, tables, rng):
    X, Y = np.exp(tables[0]), tables[1]
    columns = {"cage": np.arange(30) // 2, "age": rng.random(30), "site": [1, 2, 3] * 10}
    metadata = pd.DataFrame(columns, X.index).assign(weight=["10-19", "20+"] * 15)
    pd.concat([metadata[::-1], metadata[:1].set_axis(["spare"])]).to_csv("about.csv")
    options = (
        "--x-transform clr --y-transform rank --metadata about.csv --groups cage "
        "--covariates age weight --categories site"
    )
    printed = analyse(run_example, (X, Y), {}, *options.split())
    logs = np.log(X + X.min(axis=None) / 2)
    expected = spancca.validate(
        logs.sub(logs.mean(axis=1), axis=0),
        Y.rank(),
        groups=metadata["cage"],
        covariates=metadata[["age", "weight", "site"]].astype({"site": "category"}),
        cv=3,
    )
    assert printed.startswith(repr(expected)) and "from 15 groups" in printed
    with pytest.raises(SystemExit, match=r"y\.csv has negative values"):
        analyse(run_example, (X, Y), {}, "--y-transform", "log")
    with pytest.raises(SystemExit, match="no column 'sex': choose from"):
        analyse(run_example, (X, Y), {}, "--metadata", "about.csv", "--covariates", "sex")


@pytest.mark.skipif(data_folder() is None, reason="SPANCCA_DATA is not set")
@pytest.mark.parametrize("cohort, samples", [("KOSTIC", "103 samples from 19"), ("KIM", "240")])
def test_analyse_csv_runs_on_published_files(run_example, cohort, samples):
    (folder,) = data_folder().glob(f"cohorts/{cohort}_*")
    files = folder / "genera.counts.tsv", folder / "mtb.tsv", "--metadata", folder / "metadata.tsv"
    options = "--x-transform clr --y-transform rank --groups Subject --covariates Age --impute"
    printed = run_example("analyse_csv", *files, *options.split(), *QUICK)
    assert f"An association was found between X and Y in {samples}" in printed


def test_several_views(run_example):
    shares = re.findall(r"(\d+)% of 284", run_example("several_views"))
    assert len(shares) == 2 and min(map(int, shares)) > 85
    assert Path("spancca_output/several_views.png").exists()
