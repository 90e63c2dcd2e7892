import pytest

from tests.reading.layouts import try_layout


@pytest.mark.parametrize("seed", [*range(60), 1702, 1836])
def test_one_set_of_values_reads_the_same_in_any_layout(seed, tmp_path):
    assert try_layout(seed, tmp_path).startswith("read")
