import pytest

from reserveflow.selection.mixing import _counted


@pytest.mark.parametrize(("count", "said"), [(1, "1 iteration was"), (1200, "1,200 iterations were")])
def test_a_count_agrees_with_its_noun(count, said):
    assert (
        _counted(count, "iterations were redrawn as totals were nil") == f"{said} redrawn as totals were nil."
    )
