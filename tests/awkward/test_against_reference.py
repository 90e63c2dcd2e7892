import pytest

from tests.awkward.comparing import errors
from tests.awkward.models import awkward_model

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("form", range(12))
def test_states_and_outcomes_agree_with_an_independent_solve(form):
    compared = [errors(awkward_model(form, numbers)) for numbers in range(3)]
    assert any(compared), "the reference could solve none of them"
    for found in filter(None, compared):
        assert {name: error for name, error in found.items() if not error <= 1} == {}


def test_a_state_that_leaves_zero_at_a_corner_is_not_called_negative():
    assert errors(awkward_model(121, 4))["negative"] == 0
