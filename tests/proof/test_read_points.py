"""Each form of query gives the points that were meant, in the order of the states."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from sos_alpha_brs import Error
from sos_alpha_brs.model.points import read_points

x, y, z, t = sp.symbols("x y z t")
q = sp.Function("q")(t)
ROWS = [[1, 2], [3, 5], [7, 4]]


class Keyless:
    """A data frame that has `columns` and no `keys`, as in Polars."""

    def __init__(self, **columns):
        self.data, self.columns = columns, list(columns)

    def __getitem__(self, label):
        return self.data[label]

    def __array__(self, dtype=None, copy=None):
        return np.array(list(self.data.values())).T


def read(points, *symbols):
    rows, shape = read_points(points, symbols or (x, y))
    assert type(rows) is np.ndarray
    assert (rows.dtype, rows.ndim) == (float, 2)
    return rows.reshape(*shape, rows.shape[1]).tolist()


FORMS = {
    "lists": ROWS,
    "arrays as rows": list(np.array(ROWS)),
    "rationals": sp.Matrix(ROWS),
    "nothing masked": np.ma.masked_equal(ROWS, 9),
    "dict": {"y": [2, 5, 4], z: 0, x: [1, 3, 7]},
    "frame": pd.DataFrame({"y": [2, 5, 4], "note": list("abc"), x: [1, 3, 7]}),
    "numbered frame": pd.DataFrame(ROWS),
    "keyless frame": Keyless(y=[2, 5, 4], x=[1, 3, 7]),
    "keyless frame with other names": Keyless(x=[1, 3, 7], v=[2, 5, 4]),
}


@pytest.mark.parametrize("points", FORMS.values(), ids=FORMS)
def test_rows_and_named_columns(points):
    assert read(points) == ROWS


def test_a_square_table_is_rows():
    for points in (ROWS[:2], list(np.array(ROWS[:2])), tuple(np.array([[1, 1], [3, 3]]))):
        assert read(points) == np.array(points).tolist()


def test_one_point():
    named = pd.Series({"y": 2, "x": 1}), pd.Series({y: 2, x: 1}), {"y": 2, "x": 1}
    for point in ([1, 2], pd.Series([1, 2]), pd.Series({"x": 1, "v": 2}), *named):
        assert read(point) == [1, 2]
    assert read(pd.Series({"x": 1, "z": 3, "y": 2}), x, y, z) == [1, 2, 3]
    assert read({"y": [2, 3], "x": 1}) == [[1, 2], [1, 3]]


def test_with_one_state_a_flat_array_is_so_many_points():
    assert read(3, x) == [3]
    for points in ([3, 4], [[3], [4]], pd.Series([3, 4]), pd.Series({"x": 3, "w": 4}), {x: [3, 4]}):
        assert read(points, x) == [[3], [4]]
    assert read([np.array([3])], x) == read(pd.Series({"x": 3}), x) == [[3]]
    assert read([], x) == read([]) == []


def test_a_short_name_goes_to_the_variable_that_has_it_in_full():
    plain, speed = sp.Symbol("q"), q.diff(t)
    assert read({"q''": 3, "q'": 2, "q": 1}, q, speed, speed.diff(t)) == [1, 2, 3]
    assert read({speed: 2, q: 1}, q, speed) == read({"q": 2, "q(t)": 1}, q, plain) == [1, 2]
    first, second = sp.MatrixSymbol("X", 2, 1)
    assert read({second: 2, first: 1}, first, second) == [1, 2]
    assert read({q: 1, plain: 2}, plain, q) == [2, 1]
    assert read(pd.DataFrame({speed: [2], q: [1]}), q, speed) == [[1, 2]]
    assert read(pd.Series({speed: 2, q: 1}), q, speed) == [1, 2]
    for symbols in ((q, plain), (plain, q)):
        with pytest.raises(Error, match="exactly one column"):
            read({"q": 1}, *symbols)


@pytest.mark.parametrize("sizes", [(2, 2), (3, 2), (2, 3), (2, 1), (1, 2), (3, 3, 3), (3, 1, 2)])
def test_a_mesh_gives_every_combination(sizes):
    axes = [10 * k + np.arange(size) ** 2 for k, size in enumerate(sizes)]
    for sparse in (False, True):
        found = np.array(
            read(np.meshgrid(*axes, indexing="ij", sparse=sparse), *(x, y, z)[: len(sizes)])
        )
        assert found.shape == (*sizes, len(sizes))
        for place in np.ndindex(sizes):
            assert found[place].tolist() == [axis[i] for axis, i in zip(axes, place, strict=True)]


def test_a_turned_mesh_is_a_mesh_where_it_cannot_be_points():
    across, up = np.meshgrid([0, 1, 2], [0, 10])
    assert read([across + up, across - up])[1][2] == [12, -8]


@pytest.mark.parametrize(
    "arrays",
    [
        [ROWS, ROWS[::-1]],
        [[[1, 2]], [[3, 4]]],
        [[[1, 1], [2, 2]], [[3, 3], [4, 4]]],
        [[[0, 0], [0, 0]], [[0, 0], [0, 1]]],
        [[[0, 0], [0, 1]], [[0, 0], [0, 0]]],
        [[[0, 0]], [[1, 1]], [[2, 2]]],
        [[[[0, 0]]], [[[1, 1]]]],
        [[[[0, 1, 2]]]] * 3,
    ],
    ids=str,
)
def test_arrays_of_points_in_a_list_are_no_mesh(arrays):
    assert read(list(map(np.array, arrays)), *(x, y, z)[: np.shape(arrays)[-1]]) == arrays


def test_nested_lists_and_whole_arrays_are_never_a_mesh():
    nested = [[[0, 1], [0, 1]], [[5, 5], [6, 6]]]
    assert read(nested) == read(np.array(nested)) == nested
    assert (
        read([np.array(nested[0]), nested[1]]) == read([nested[0], np.array(nested[1])]) == nested
    )


REFUSED = {
    "transposed": np.transpose(ROWS),
    "flat": [1, 2, 3, 4],
    "one column": [[1], [2]],
    "a number": 1,
    "none": None,
    "NaN": [[1, 2], [3, np.nan]],
    "infinite": [[np.inf, 2]],
    "masked": np.ma.masked_equal(ROWS, 5),
    "masked rows": [[0, 0], *np.ma.masked_equal(ROWS, 5)],
    "masked rows in a tuple": tuple(np.ma.masked_equal(ROWS, 5)),
    "unequal arrays of points": [np.array(ROWS[:1]), np.array(ROWS)],
    "masked column": {x: np.ma.masked_equal([1, 5], 5), y: [1, 2]},
    "complex": [[1, 2j]],
    "masked complex": np.ma.array([[1, 2j]]),
    "truths": [[True, False]],
    "durations": np.array(ROWS, dtype="m8[s]"),
    "missing column": pd.DataFrame({"x": [1], "v": [2]}),
    "column twice": pd.DataFrame([[1, 2, 3]], columns=["x", "y", "x"]),
    "numbered backward": pd.DataFrame(ROWS, columns=[1, 0]),
    "numbered dict": {0: [1, 2], 1: [3, 4]},
    "a label out of place": pd.Series({"y": 1, "z": 2}),
    "the last label out of place": pd.Series({"z": 1, "x": 2}),
    "a label twice": pd.Series([1, 2, 3], index=["x", "y", "x"]),
    "unequal columns": {x: [1, 2], y: [1, 2, 3]},
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("points", REFUSED.values(), ids=REFUSED)
def test_what_names_no_points_is_refused(points):
    with pytest.raises(Error, match="points"):
        read(points)
