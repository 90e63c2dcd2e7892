import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hbvmodels.paths.covering import FILE, FIRST, POINT, STOP, cover, identify, pack
from hbvmodels.paths.slabs import SLAB_BYTES, slabs


def paths_of(pieces):
    return sorted((row[POINT], r) for row in pieces for r in range(row[FIRST], row[STOP]))


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 300), st.integers(1, 5)), max_size=6))
def test_any_history_of_runs_tiles_exactly_and_never_repeats_a_request(history):
    stored = np.empty((0, 5), int)
    for number, (points, replicates, jobs) in enumerate(history):
        chosen, gaps = cover(stored[stored[:, POINT] < points], points, replicates)
        new = np.concatenate(pack(gaps, jobs)) if len(gaps) else gaps
        everything = [(p, r) for p in range(points) for r in range(replicates)]
        assert paths_of([*chosen, *new]) == everything
        new[:, FILE] = number
        stored = np.concatenate([stored, new])
    for points, replicates, _ in history:
        assert not len(cover(stored[stored[:, POINT] < points], points, replicates)[1])


def test_a_lost_piece_alone_is_planned_again():
    stored = np.array([[0, 0, 0, 0, 100], [0, 2, 0, 200, 300]])
    assert cover(stored, 1, 300)[1][:, [FIRST, STOP]].tolist() == [[100, 200]]


def test_identity_is_by_name_and_value():
    a, b = (mesh.ravel() for mesh in np.meshgrid(*[np.linspace(0, 1, 300)] * 2))
    assert len(np.unique(identify({"a": a, "b": b}, 90_000))) == 90_000
    assert identify({"b": np.array(b[7]), "a": a[7:8]}, 1) == identify({"a": a, "b": b}, 90_000)[7]


@given(st.lists(st.integers(1, 6), max_size=3), st.integers(1, 40))
def test_slabs_cover_a_grid_in_row_order(shape, most):
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    parts = [np.ravel(numbers[box]) for box in slabs(shape, SLAB_BYTES / most)]
    assert np.concatenate(parts).tolist() == numbers.ravel().tolist()
    assert max(map(len, parts)) <= most
