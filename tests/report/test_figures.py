import io
import subprocess
import sys

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg

from combiset.report import plot_map, plot_progress, plot_swaps, plot_validation


def drawn(figure, label):
    axes = figure.axes[0]
    return next(a for a in (*axes.collections, *axes.lines) if a.get_label() == label)


@pytest.mark.parametrize("plot", [plot_map, plot_progress, plot_swaps, plot_validation])
@pytest.mark.parametrize("name", ["line", "empty"])
def test_figures_save_and_belong_to_no_window(study, plot, name):
    figure, file = plot(study(name)), io.BytesIO()
    figure.savefig(file, format="png", dpi=30)
    assert file.getvalue().startswith(b"\x89PNG")
    assert figure.canvas.manager is None


@pytest.mark.parametrize("name", ["front", "five_dimensions"])
def test_the_map_puts_the_best_and_the_tried_sites_at_their_first_two_coordinates(study, name):
    result = study(name)
    figure = plot_map(result)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    place = dict(zip(result.space.labels, result.space.coords[:, :2].tolist(), strict=True))
    tried = {label for a_set in result.sets for label in a_set}
    for layer, labels in (("best set", result.best_set), ("site tried", tried)):
        shown = drawn(figure, layer).get_offsets().tolist()
        assert sorted(shown) == sorted(place[label] for label in labels)


def test_beyond_two_dimensions_each_member_has_a_line_through_all_its_coordinates(study):
    result = study("five_dimensions")
    coords = result.space.coords
    scaled = (coords - coords.min(axis=0)) / np.ptp(coords, axis=0)
    lines = [line for line in plot_map(result).axes[1].lines if line.get_marker() == "o"]
    np.testing.assert_allclose([line.get_ydata() for line in lines], scaled[list(result.best_set)])


def test_without_an_answer_the_figures_show_the_nearest_miss_and_no_best_value(study):
    result = study("no_answer")
    figure = plot_map(result)
    for kind, wells in result.nearest_miss.set.items():
        shown = drawn(figure, f"nearest miss: {kind}").get_offsets()
        np.testing.assert_array_equal(shown, wells[:, :2])
    (dots,) = plot_progress(result).axes[0].lines
    assert dots.get_label() == "breaks a limit"
    np.testing.assert_array_equal(dots.get_ydata(), result.values)


def test_an_empty_best_set_leaves_only_the_sites_on_the_map(study):
    result = study("empty_set")
    assert result.best_set == {}
    figure = plot_map(result)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert figure.axes[0].get_legend_handles_labels()[1] == ["site tried"]
    np.testing.assert_array_equal(drawn(figure, "site tried").get_offsets(), result.space.coords)
    assert set(drawn(plot_progress(result), "best so far").get_ydata()) == {0}


def test_the_progress_of_a_front_is_whole_once_its_last_set_is_found(study):
    result = study("front")
    (curve,) = plot_progress(result).axes[0].lines
    ids, shares = curve.get_data()
    assert list(ids) == [evaluation.id for evaluation in result.evaluations]
    assert (np.diff(shares) >= 0).all()
    assert ids[np.argmax(shares == 1)] == max(evaluation.id for evaluation in result.front)


def test_the_map_has_a_symbol_a_kind_sized_by_the_mark_and_is_to_scale(study):
    result = study("field")
    figure = plot_map(result, background=shapely.LineString([(0, 0), (800, 800)]))
    inj, prod = (drawn(figure, f"best set: {kind}") for kind in ("inj", "prod"))
    np.testing.assert_array_equal(prod.get_offsets(), result.best_set["prod"][:, :2])
    assert len(inj.get_paths()[0]) != len(prod.get_paths()[0])
    assert np.corrcoef(prod.get_sizes(), result.best_set["prod"][:, 2])[0, 1] == pytest.approx(1)
    FigureCanvasAgg(figure).draw()
    across, up = np.diff(figure.axes[0].transData.transform([(0, 0), (100, 100)]), axis=0)[0]
    assert across == pytest.approx(up)
    assert "200 m" in [text.get_text() for text in figure.axes[0].texts]


def test_pyplot_is_never_imported():
    code = "import sys, combiset.report; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_map_marks_the_best_and_the_excluded_sites(study):
    result = study("typical")
    figure, space = plot_map(result), result.space
    best = space.coords[space.encode(result.best_set)]
    np.testing.assert_array_equal(drawn(figure, "best set").get_offsets(), best)
    np.testing.assert_array_equal(drawn(figure, "excluded").get_offsets(), space.coords[[7]])


def test_sites_across_the_date_line_stay_together(study):
    axes = plot_map(study("date_line")).axes[0]
    assert np.ptp(axes.get_xlim()) < 15
    assert axes.xaxis.get_major_formatter()(182) == "-178"


def test_a_hole_in_the_region_is_left_blank(study):
    figure = plot_map(study("holes_and_marks"))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]

    def is_blank(point):
        x, y = figure.axes[0].transData.transform(point).astype(int)
        return (pixels[y, x] == 255).all()

    assert is_blank((4.5, 4))
    assert not is_blank((1, 1))


def test_progress_rises_when_maximising_and_an_outlier_does_not_flatten_it(study):
    result = study("outlier")
    figure = plot_progress(result)
    curve = drawn(figure, "best so far").get_ydata()
    np.testing.assert_array_equal(curve, np.maximum.accumulate(result.values))
    assert list(drawn(figure, "off the scale").get_xdata()) == [31]
    assert figure.axes[0].get_ylim()[0] > -1


def test_validation_is_in_the_users_units_when_maximising(study):
    result = study("five_dimensions")
    observed, predicted = drawn(plot_validation(result), "evaluation").get_data()
    np.testing.assert_allclose(observed, np.sort(result.values)[::-1])
    assert np.corrcoef(observed, predicted)[0, 1] > 0.5
