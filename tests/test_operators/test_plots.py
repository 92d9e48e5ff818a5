import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import semirings as sr
from operators import cone, plot_graph, plot_polynomial, plot_span
from operators.plots.style import RED
from tests.test_operators.games import INF, whole_numbers


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), dpi=30)


def test_the_critical_arcs_stand_out(ax):
    plot_graph(
        sr.max_plus([[1, 5, -INF], [3, -INF, 9], [-INF, -INF, 2]]), ax, names=["$", "b", "c"]
    )
    assert sorted(t.get_text() for t in ax.texts if t.get_color() == RED) == ["3", "5"]
    assert len(ax.lines) == 5 and ax.get_title() == "eigenvalue 4"
    plot_graph(sr.symbolic_max_plus([["a"]]), ax)


@pytest.mark.parametrize("S", [sr.max_plus, sr.exact_min_plus], ids=str)
def test_the_filled_region_is_the_span(ax, S):
    rng, sign, inside = np.random.default_rng(0), 1 if S.maximize else -1, 0
    for _ in range(6):
        span = sr.Span(sr.free_semimodule(S, 3), sign * whole_numbers(rng, (4, 3), 4, 0.85))
        region = plot_span(span, [0, 1, 2], ax).collections[-1].get_paths()[0]
        for x, y in rng.integers(-6, 6, (30, 2)) + np.array([0.25, 0.5]):
            assert region.contains_point((x, y)) == ([0, x, y] in span)
            inside += [0, x, y] in span
        projection = span.project([0, 1, 2])
        assert ax.lines[-1].get_xydata().tolist() == [list(projection[1:] - projection[0])]
    assert inside > 15
    plot_span(cone(S([[0, 0, 0]]), S([[S.zero] * 3])), [0, 0, 0], ax)


@pytest.mark.parametrize("S", [sr.max_plus, sr.exact_min_plus], ids=str)
def test_a_polynomial_is_drawn_through_its_roots(ax, S):
    p = sr.Polynomial.from_roots(S, [(1, 2), (4, 1), (S.zero, 1)])
    curve, roots = plot_polynomial(p, ax).lines[-2:]
    assert sorted(roots.get_xdata()) == [1, 4] and "1 (×2)" in [t.get_text() for t in ax.texts]
    np.testing.assert_allclose(curve.get_ydata()[1:-1], p(curve.get_xdata()[1:-1]).astype(float))


def test_what_cannot_be_drawn_is_named(ax):
    with pytest.raises(ValueError, match="three coordinates"):
        plot_span(sr.Span(sr.free_semimodule(sr.max_plus, 2), []), ax=ax)
    with pytest.raises(ValueError, match="1 names for 2 nodes"):
        plot_graph(sr.max_plus(np.eye(2)), ax, names=["a"])
    with pytest.raises(ValueError, match="at most 2000 arcs"):
        plot_graph(sr.max_plus(np.eye(50)), ax)
