"""The report and the ROC curves show what the validation holds."""

import drawn
import numpy as np
import pytest
from numpy.testing import assert_allclose

import spancca
from spancca import multiview, plot

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
QUICK = {"shrinkage": 1.0, "n_permutations": 19}


def panels(figure):
    figure.canvas.draw()
    return {ax.get_title().split(":")[0]: ax for ax in figure.axes}


def test_the_report_draws_the_account_the_estimate_and_the_findings(views, rng):
    views["c"][:] = rng.standard_normal(views["c"].shape)
    validation = multiview.validate(views, [4], **QUICK)
    figure = plot.report(validation, top=3)
    assert figure.subfigs[0].texts[0].get_text().split() == repr(validation).split()
    found = panels(figure)
    leaders = validation.to_frame().query("view == 'a'")[:3]
    assert drawn.row_names(found["a"]) == list(leaders["variable"])
    assert_allclose(drawn.bar_lengths(found["a"]), leaders["correlation"])
    assert found["c"].texts[0].get_text() == "no link was found"
    (interval,) = found["How many variables"].collections[0].get_segments()
    assert_allclose(interval[:, 1], validation.held_out_interval[:, 0])
    points = found["Held-out scores"].collections[0].get_offsets()
    assert_allclose(points, np.hstack([validation.scores["a"], validation.scores["b"]]))
    with pytest.raises(ValueError, match="component=1 does not exist"):
        plot.report(validation, component=1)


def test_the_report_draws_no_interval_that_was_withheld(views):
    y = np.asarray(views["b"])[:, 0]
    validation = multiview.validate([views["a"]], [4], outcome=y, groups=np.arange(len(y)) % 3)
    estimates = panels(plot.report(validation))["How many variables"]
    assert not estimates.collections
    assert estimates.get_legend().get_title().get_text() == "no interval can be given"


def test_the_report_marks_both_choices_and_leads_with_the_short_list(rng):
    X, Y = rng.standard_normal((2, 80, 60)) + 1.5 * rng.standard_normal((80, 1))
    validation = spancca.validate(X, Y, **QUICK)
    found = panels(plot.report(validation, top=20))
    tuning = validation.tuning
    *_, tuned, short, _ = found["How many variables"].lines
    assert_allclose(tuned.get_xydata(), [[sum(tuning.best), validation.held_out[0]]])
    assert_allclose(short.get_xydata(), [[sum(tuning.sparsest), validation.shortlist.held_out[0]]])
    names = validation.shortlist.to_frame().query("view == 'X'")["variable"].astype(str)
    assert len(names) < 20 and set(drawn.row_names(found["X"])[: len(names)]) == set(names)


def test_without_a_finding_no_panel_is_blank_and_none_names_a_variable(rng):
    validation = spancca.validate(*rng.standard_normal((2, 40, 50)), **QUICK)
    found = panels(plot.report(validation))
    assert all(ax.has_data() for ax in found.values())
    assert sum(bar.get_height() for bar in found["X"].patches) == 50
    assert not any("short list" in name for name in drawn.legend_names(found["How many variables"]))


def test_each_roc_curve_has_the_area_that_its_legend_gives(views, classes):
    validation = multiview.validate(views, [4], outcome=classes, **QUICK)
    ax = panels(plot.report(validation))["Held-out ROC"]
    for line, name, label in zip(
        ax.lines, drawn.legend_names(ax), sorted(set(classes)), strict=False
    ):
        area = np.trapezoid(line.get_ydata(), line.get_xdata())
        assert float(name.removeprefix(f"{label}: AUC ")) == pytest.approx(area, abs=0.0051)
    two = multiview.validate(views, [4], outcome=classes == "high", **QUICK)
    assert drawn.legend_names(plot.roc(two)) == [f"True: AUC {two.auc[1]:.2f}"]


def test_the_report_tells_an_untested_component_from_one_without_a_link(views):
    y = -views["b"]["b0"].rename("$y")
    validation = multiview.validate({"a": views["a"]}, [4], outcome=y, n_components=2, **QUICK)
    assert panels(plot.report(validation))["a"].get_xlabel().startswith("correlation with the out")
    assert "not tested" in panels(plot.report(validation, component=1))["a"].texts[0].get_text()


def test_the_report_says_which_class_a_positive_bar_points_to(views):
    validation = multiview.validate({"a": views["a"]}, [4], outcome=views["a"]["a0"] < 0, **QUICK)
    assert "from False up to True" in panels(plot.report(validation))["a"].get_xlabel()


def test_a_numeric_outcome_is_drawn_against_its_predictions(views):
    y = views["b"]["b0"]
    validation = multiview.validate({"a": views["a"]}, [4], outcome=y, **QUICK)
    points = panels(plot.report(validation))["Held-out predictions"].collections[0].get_offsets()
    assert_allclose(points, np.column_stack([y, validation.predictions]))
