"""`make benchmarks` installs the product alone, so the benchmarks may import nothing that only the tests bring."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.data import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PEERS = {"chainladder", "prospicio", "riskpy"}  # `peers.py` runs in an environment of its own


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.fixture(scope="module")
def installed_with_the_product():
    required = {re.match(r"[\w-]+", line)[0] for line in PROJECT["project"]["dependencies"]}
    modules = {
        name for name, owners in packages_distributions().items() if required & set(map(str.lower, owners))
    }
    own = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    return {*sys.stdlib_module_names, *modules, *own}


def test_the_benchmarks_import_only_what_the_product_installs(installed_with_the_product):
    imports = {
        (path.name, name) for path in (ROOT / "benchmarks").rglob("*.py") for name in imported_by(path)
    }
    allowed = installed_with_the_product | {"benchmarks"}
    assert {pair for pair in imports if pair[1] not in allowed} == {("peers.py", name) for name in PEERS}
