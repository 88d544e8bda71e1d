"""The checkpoints' result as JSON, and their Data Docs as one page.

The page takes its sentences from the renderers of Great Expectations, but not that library's templates.
Those fetch scripts and styles from the internet, bring 4 MB of images, and let a description in as markup.
"""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from data_contracts.checkpoints import SuiteResult, great_expectations
from data_contracts.verdicts import ExpectationVerdict
from reserveflow.results import DATA_DOCS

__all__ = ["write_data_docs"]

MOST_SHOWN = 20  # values or places, for one expectation
STATUSES = {"error": "failed", "warning": "warned", "info": "noted"}


def write_data_docs(results: Sequence[SuiteResult], account: Mapping[str, str], folder: Path) -> Path:
    """Write `checkpoint.json` and `index.html`, which is returned, in the Data Docs' folder under `folder`."""
    (folder := folder / DATA_DOCS).mkdir(parents=True, exist_ok=True)
    counts = Counter(_status(verdict) for result in results for verdict in result.verdicts)
    document = {
        "success": all(each.result.success for each in results),
        "accepted": not counts["failed"],
        "validation_results": [_kept(result) for result in results],
    }
    (folder / "checkpoint.json").write_text(json.dumps(document, indent=1, allow_nan=False), "utf-8")
    (page := folder / "index.html").write_text(_page(results, account, counts), "utf-8", "replace")
    return page


def _status(verdict: ExpectationVerdict) -> str:
    return STATUSES[verdict.findings[0]["severity"]] if verdict.findings else "passed"


def _kept(result: SuiteResult) -> dict[str, Any]:
    """In the suite's order, without tracebacks, which name this machine's folders, or long lists of values."""
    kept = result.result.to_json_dict() | {"suite_name": result.suite.name}
    by_id = {each["expectation_config"]["id"]: each for each in kept["results"]}
    kept["results"] = [by_id[verdict.result.expectation_config.id] for verdict in result.verdicts]
    for each, verdict in zip(kept["results"], result.verdicts, strict=True):
        each["result"] = _cut(each["result"], MOST_SHOWN)
        each["exception_info"] = {"raised_exception": bool(verdict.fault), "exception_message": verdict.fault}
    return _cut(kept, None)


def _cut(value: Any, most: int | None) -> Any:
    """With at `most` so many items in any list, and with infinities, which JSON lacks, as text."""
    if isinstance(value, dict):
        return {key: _cut(each, most) for key, each in value.items()}
    if isinstance(value, list):
        return [_cut(each, most) for each in value[:most]]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _page(results: Sequence[SuiteResult], account: Mapping[str, str], counts: Counter[str]) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["status"] = _status
    return environment.get_template("data_docs.html.j2").render(
        results=results,
        account=account,
        counts=counts,
        statuses=[*STATUSES.values(), "passed"],
        most=MOST_SHOWN,
        version=great_expectations().__version__,
    )
