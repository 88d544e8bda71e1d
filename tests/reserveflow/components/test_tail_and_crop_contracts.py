"""The stored suites of the tail and crop inputs, on files as a user writes them."""

import pandas as pd
import pytest

from data_contracts.components import read_component
from reserveflow.components import get_method
from reserveflow.errors import InputError
from schemas.components import ComponentOptions

TABLES = [(method, name) for method in ("ere", "ddr", "crop") for name in get_method(method).inputs]
SOUND = {"text": "corn", "number": 0.5, "date": "2009-12-31"}


def errors_in(tmp_path, method, name, rows):
    pd.DataFrame(rows).to_csv(path := tmp_path / "table.csv", index=False)
    required = {key: str(path) for key, table in get_method(method).inputs.items() if table.required}
    options = ComponentOptions.parse({"method": method, "inputs": required | {name: str(path)}})
    _, (findings,) = read_component(
        "Test", options.model_copy(update={"inputs": {name: options.inputs[name]}})
    )
    return findings.query("severity == 'error'")


@pytest.mark.parametrize(("method", "name"), TABLES)
def test_a_sound_row_passes_and_each_negative_is_named(tmp_path, method, name):
    columns = {column: kind for column, (kind, _) in get_method(method).inputs[name].columns.items()}
    sound = {
        column: SOUND.get(kind, 2009 if column.endswith("year") else 36) for column, kind in columns.items()
    }
    numeric = [column for column, kind in columns.items() if kind in ("number", "integer")]
    errors = errors_in(tmp_path, method, name, [sound, sound | dict.fromkeys(numeric, -1)])
    signed = {"paid", "incurred"} if name == "losses" else set()  # recoveries may outweigh payments
    assert set(errors["row"]) == {3}
    assert [
        column
        for column in numeric
        if column not in signed and not errors["message"].str.contains(column).any()
    ] == []


def test_tail_losses_by_accident_year_are_refused(tmp_path):
    with pytest.raises(InputError, match="no column for policy_year"):
        errors_in(tmp_path, "ere", "losses", [{"accident_year": 2009, "age_months": 12, "paid": 1}])


def test_a_total_row_is_left_out_with_a_warning_and_all_other_is_no_total(tmp_path):
    columns = get_method("crop").inputs["prices"].columns
    row = {column: SOUND.get(kind, 2009) for column, (kind, _) in columns.items()}
    pd.DataFrame([row | {"crop": crop} for crop in ("corn", "All Other", "Total")]).to_csv(
        path := tmp_path / "prices.csv", index=False
    )
    options = ComponentOptions.parse({"method": "crop", "inputs": {"book": str(path), "prices": str(path)}})
    options = options.model_copy(update={"inputs": {"prices": options.inputs["prices"]}})
    tables, (findings,) = read_component("Crop", options)
    assert list(tables["prices"]["crop"]) == ["corn", "All Other"]
    assert findings["message"].str.contains("Left out: totals in row 4").sum() == 1
