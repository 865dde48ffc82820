import io
import itertools
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import special, stats

import rvst
from rvst import plots
from rvst.errors import InputError
from rvst.plots.canvas import detached

# Mathtext that does not parse, mathtext that does, and a name that legends hide.
NAMES = [r"$\frac{$", "US$ or C$", "_x"]


@pytest.fixture(autouse=True)
def without_pyplot():
    with detached():
        yield


@pytest.fixture(scope="module")
def history(elliptical):
    factors, loss = elliptical.book(300, noise=0.3)
    return factors.set_axis(NAMES, axis=1), loss


@pytest.fixture(scope="module")
def model(history):
    return rvst.fit(*history, margins="skew_t", family_set="gaussian")


@pytest.fixture(scope="module")
def scenario(model):
    return model.scenario(0.9, method="gkk")


@pytest.fixture(scope="module")
def rungs(model):
    with pytest.warns(rvst.RvstWarning, match="extrapolated"):
        return model.ladder([0.9, 0.999])


@pytest.fixture(scope="module")
def estimates():
    index = pd.MultiIndex.from_product([["cm2", "gkk"], range(200)], names=["method", "sample"])
    values = np.random.default_rng(0).normal(np.repeat([1.0, 3.0], 200), 0.5, (3, 400))
    return pd.DataFrame(values.T, index, NAMES)


def drawn_text(ax):
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        np.ravel(ax)[0].figure.savefig(svg, format="svg")
    return [
        text.text or "" for text in ElementTree.fromstring(svg.getvalue()).iterfind(".//{*}text")
    ]


def test_the_bars_are_the_shocks_and_the_lines_their_intervals(scenario):
    given = Figure().add_subplot()
    assert scenario.plot(ax=given) is given
    assert [bar.get_width() for bar in given.patches] == list(scenario.shocks)
    ends = np.array(given.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, scenario.interval)


def test_an_interval_may_miss_its_estimate(scenario):
    shifted = replace(scenario, interval=scenario.interval + 10)
    assert plots.shocks(shifted).get_xlim()[1] > shifted.interval["upper"].max()


def test_percentages_are_shown_only_on_request(scenario):
    label = f"{scenario.shocks.iloc[0]:+.2%}"
    assert label in drawn_text(plots.shocks(scenario, percent=True))
    assert not any(text.endswith("%") for text in drawn_text(plots.shocks(scenario)))


def test_qq_sets_each_order_statistic_against_the_fitted_quantile(model, history):
    expected, seen = plots.qq(model, "loss").lines[0].get_data()
    assert (seen[0], seen[-1]) == (history[1].min(), history[1].max())
    fit = model.summary().loc["loss"]
    z = (expected - fit["location"]) / fit["scale"]
    p = special.betainc(fit["a"], fit["b"], (1 + z / np.sqrt(fit["a"] + fit["b"] + z * z)) / 2)
    np.testing.assert_allclose(p, history[1].rank()[history[1].isin(seen)].sort_values() / 301)


def test_normal_scores(model, history):
    x, y = plots.normal_scores(model, "_x").lines[0].get_data()
    np.testing.assert_allclose(x, stats.norm.ppf(history[0]["_x"].rank() / 301))
    np.testing.assert_allclose(y, stats.norm.ppf(history[1].rank() / 301))


def test_a_gaussian_pairs_contours_are_the_bivariate_normals(model):
    rho = model.summary("vine")["par1"][0]
    drawn = plots.contours(model, edge=0).collections
    points = np.vstack([path.vertices for each in drawn for path in each.get_paths()])
    density = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).pdf(points)
    gaps = np.abs(density[:, None] / [0.005, 0.02, 0.05, 0.1, 0.15] - 1).min(axis=1)
    assert len(points) > 100 and gaps.max() < 0.02  # Linear interpolation on a grid of step 0.075.


def test_a_scenario_is_marked_with_its_interval_and_band(model, scenario):
    ax = plots.against_loss(model, scenario, "_x", band="linear")
    band, interval = (lines.get_segments()[0] for lines in ax.collections)
    assert list(band[:, 1]) == list(scenario.loss_bands.loc["linear", ["lower", "upper"]])
    assert list(interval[:, 0]) == list(scenario.interval.loc["_x"])
    assert ax.lines[-1].get_xydata().tolist() == [[scenario.shocks["_x"], scenario.fitted_loss]]


def test_the_cloud_marks_the_large_losses_and_the_scenario(model, scenario):
    rest, beyond, mark = plots.cloud(model, scenario, NAMES[::-1]).lines
    assert [len(line.get_data_3d()[0]) for line in (rest, beyond)] == [270, 30]
    assert list(np.ravel(mark.get_data_3d())) == list(scenario.shocks[::-1])


def test_the_ladder_has_a_line_for_each_factor_and_hollow_extrapolations(rungs):
    ax = plots.ladder(rungs)
    largest = rungs[rungs.abs().max().idxmax()]
    assert list(ax.lines[0].get_ydata()) == list(largest)
    assert list(ax.lines[1].get_ydata()) == [largest.iloc[-1]]
    assert len(ax.get_legend().get_texts()) == 3


def test_sampling_densities_have_each_methods_mass_and_mean(estimates):
    holed = estimates.mask(estimates > 4.2)
    *curves, truth = plots.sampling_densities(holed, pd.Series(2.0, NAMES), "_x").lines
    for curve, mean in zip(curves, holed["_x"].groupby("method").mean(), strict=True):
        x, density = curve.get_data()
        # The curve stops three bandwidths out, which leaves under 0.3% of a kernel.
        assert density.sum() * (x[1] - x[0]) == pytest.approx(1, abs=3e-3)
        assert np.average(x, weights=density) == pytest.approx(mean, abs=3e-3)
    assert truth.get_xdata()[0] == 2


def test_regimes_are_coloured_by_label():
    book = rvst.datasets.portfolio("B")
    regimes = rvst.find_regimes(book.factors[-400:], book.loss[-400:], persistent=True)
    rows = regimes.labels == 1
    dates, losses = plots.regime_timeline(regimes).lines[1].get_data()
    assert list(pd.DatetimeIndex(dates)) == list(rows.index[rows]) and rows.sum() > 30
    assert list(losses) == list(book.loss[-400:][rows])
    assert list(plots.regime_scatter(regimes).lines[1].get_xdata()) == list(regimes.component[rows])


def test_names_are_drawn_as_they_are_spelled(model, scenario, rungs, estimates):
    for ax in [
        plots.shocks(scenario),
        plots.ladder(rungs),
        plots.qq(model),
        plots.normal_scores(model),
        plots.contours(model),
        plots.vine_tree(model),
        plots.vine_tree(model, 3, joint=True),
        plots.against_loss(model, [scenario]),
        plots.cloud(model, variables=NAMES),
        plots.sampling_densities(estimates, estimates.mean()),
    ]:
        text = "\n".join(drawn_text(ax))
        assert all(name in text for name in NAMES) and r"\$" not in text


@pytest.mark.parametrize("tree", [1, 2, 6])
def test_no_labels_meet_in_a_tree_of_19_variables(model_c, tree):
    ax, edges = plots.vine_tree(model_c, tree), model_c.summary("vine").query("tree == @tree")
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    boxes = [Text.get_window_extent(text, canvas.get_renderer()) for text in ax.texts]
    assert len(boxes) == 3 * len(edges) + 1
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    labels = [text.get_text() for text in ax.texts]
    assert labels.count("Student t") == (edges["family"] == "t").sum()


@pytest.mark.parametrize(
    "draw, message",
    [
        (lambda model: plots.qq(model, "y"), "'y' is not one of the variables"),
        (lambda model: plots.qq(model, ax=Figure().add_subplot()), "array of 4 axes"),
        (lambda model: plots.qq("A"), "must come from rvst.fit"),
        (lambda model: plots.vine_tree(model, 4), "trees are 1 to 3"),
        (lambda model: plots.contours(model, edge=6), "edges are 0 to 5"),
        (lambda model: plots.cloud(model, ax=Figure().add_subplot()), "three-dimensional"),
        (lambda model: plots.against_loss(model, factor="loss"), "is the loss"),
        (lambda model: plots.against_loss(model, [1]), "must be Scenario objects"),
        (lambda model: plots.ladder(model), r"result of model.ladder\(\)"),
    ],
)
def test_a_wrong_argument_is_named(model, draw, message):
    with pytest.raises(InputError, match=message):
        draw(model)
