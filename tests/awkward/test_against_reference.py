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


@pytest.mark.parametrize(("form", "numbers"), [(121, 4), (250, 2), (260, 0)])
def test_corners_cost_no_digits_and_make_no_state_negative(form, numbers):
    assert max(errors(awkward_model(form, numbers)).values()) <= 1
