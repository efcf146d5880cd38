import pytest

from fuzz import harness, language


@pytest.mark.parametrize("kind", language.GENERATORS)
def test_no_text_crashes_hangs_or_gives_nan(kind):
    assert harness.faults(language.GENERATORS[kind], language.attempt, count=400, seed=1) == {}
