import pytest

from hbvmodels.study.loading import load_study
from tests.strategies.comparing import compare


@pytest.fixture
def study_file(write):
    def write_both(model, study):
        write("model.yaml", model)
        path = write("study.yaml", study)
        path.write_text(f"model: model.yaml\n{path.read_text()}")
        return path

    return write_both


@pytest.fixture
def compared(study_file):
    return lambda model, study: compare(study_file(model, study))


@pytest.fixture
def loaded(study_file):
    return lambda model, study: load_study(study_file(model, study))
