"""The inputs of Sahasrabuddhe's examples, and the layers method run on them."""

import tomllib
from datetime import date

import pandas as pd

from reserveflow.components.layers.method import METHOD, layering_of
from tests.data import ROOT, reference

AS_OF = date(2010, 12, 31)
EXAMPLE = tomllib.loads((ROOT / "examples/layers/close.toml").read_text("utf-8"))
OPTIONS = EXAMPLE["components"]["Liability"]["options"]
SHORT = {"approach": "short", "retention": 500_000, "policy_limit": 1_000_000, "tail": "none"}


def paper(name, example=None):
    printed = reference(f"layers-sahasrabuddhe/{name}")
    return printed if example is None else printed[printed["example"] == example]


def table(columns):
    frame = pd.DataFrame(columns).reset_index(drop=True)
    frame = frame.astype({"origin": str} if "origin" in frame else {})
    return frame.assign(row=frame.index + 2)


def inputs_of(example=1, **others):
    cells, means = paper("input_triangle"), paper("input_severity_theta", example)
    losses = {"origin": cells.origin + 2000, "age_months": cells.age_months, "paid": cells.cumulative_loss}
    sizes = {"age_months": means.age_months, "mean": means.exponential_mean_at_origin_10}
    return {"losses": table(losses), "sizes": table(sizes)} | others


def layering(inputs, options=OPTIONS, as_of=AS_OF, **changes):
    return layering_of(inputs, METHOD.options.parse(options | changes), as_of)


def appraise(inputs, options=OPTIONS, as_of=AS_OF, **changes):
    return METHOD.appraise(inputs, METHOD.options.parse(options | changes), as_of)


def shown(appraisal, title):
    return {each.title: each for section in appraisal.sections.values() for each in section}[title].table


def example_3(**changes):
    """One diagonal, a given pattern, and a mean claim that grows from 208,000 to 280,000."""
    given = paper("input_example3")
    cells = {"origin": given.origin + 2000, "age_months": given.age_months}
    ceded = given.loss_limited_1m - given.loss_limited_500k
    inputs = {
        "losses": table(cells | {"paid": given.loss_limited_1m}),
        "by_layer": table(cells | {"retained_paid": given.loss_limited_500k, "ceded_paid": ceded}),
        "sizes": table({"age_months": [120], "mean": [280_000]}),
    }
    pattern = dict(zip(given.age_months, given.age_to_ultimate_1m, strict=True))
    options = {"pattern": pattern, "trend": (280 / 208) ** (1 / 9) - 1, "denominator": "unlimited"}
    return inputs, SHORT | options | changes
