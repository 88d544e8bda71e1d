import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import arrays
from scipy.sparse.csgraph import connected_components

from reserveflow.statistics.glm.topology import components, topology, two_way_leverage
from tests.data import reference

SOURCE = "Hartl: GLM on incomplete triangles"


def pattern(rows):
    return np.array([[mark == "1" for mark in row] for row in rows.split()])


def printed(name):
    table = reference("incomplete-glm-hartl/input_topology_patterns").query("pattern == @name")
    cells = np.zeros((5, 5), bool)
    cells[table["row"] - 1, table["column"] - 1] = True
    return cells


def places(mask):
    return (np.argwhere(mask) + 1).tolist()


def parts(cells):
    """Components of the graph in which cells are linked by a shared row or column."""
    rows, columns = np.nonzero(cells)
    return connected_components((rows[:, None] == rows) | (columns[:, None] == columns))[0]


def test_a_column_without_data_has_no_parameter(published):
    kept = topology(printed("section_2_1_1")).kept
    assert kept.any(axis=0).tolist() == [True, True, True, False, True]
    published(SOURCE, "Section 2.1.1, parameters", round(two_way_leverage(kept * 1.0).sum()), 8)


def test_a_shuffled_triangle_is_still_a_triangle(published):
    cells = printed("section_2_1_5")
    graph = topology(cells)
    assert components(cells).max() == 1
    assert places(graph.single | graph.connectors) == [[1, 4], [2, 3]]
    published(SOURCE, "Section 2.1.5, parameters", round(two_way_leverage(cells * 1.0).sum()), 9)


def test_a_connector_joins_two_regions():
    graph = topology(pattern("00111 00110 11100 11000 10000"))
    assert places(graph.connectors) == [[3, 3]]
    assert places(graph.single) == [[1, 5], [5, 1]]
    assert places(graph.regions == 2) == [[1, 3], [1, 4], [2, 3], [2, 4]]


def test_a_tie_keeps_the_component_furthest_left():
    graph = topology(pattern("00111 00110 11000 11000 10000"))
    assert places(graph.kept) == [[3, 1], [3, 2], [4, 1], [4, 2], [5, 1]]
    assert graph.discarded.sum() == 5


def test_cell_kinds_agree_with_removing_each_cell():
    rng, connectors = np.random.default_rng(0), 0
    for _ in range(100):
        cells = rng.random((6, 7)) < 0.3
        graph = topology(cells)
        assert components(cells).max() == parts(cells)
        for row, column in np.argwhere(graph.kept & ~graph.single):
            without = graph.kept.copy()
            without[row, column] = False
            assert graph.connectors[row, column] == (parts(without) > 1)
        connectors += graph.connectors.any()
    assert connectors > 30


@given(arrays(bool, (5, 6)))
def test_leverage_is_the_diagonal_of_the_hat_matrix(cells):
    weights = cells * np.random.default_rng(1).lognormal(0, 2, cells.shape)
    design = np.hstack([np.repeat(np.eye(5), 6, axis=0), np.tile(np.eye(6), (5, 1))])
    design *= np.sqrt(weights).reshape(-1, 1)
    hat = design @ np.linalg.pinv(design, rtol=1e-10)
    np.testing.assert_allclose(two_way_leverage(weights).ravel(), hat.diagonal(), atol=1e-8)
