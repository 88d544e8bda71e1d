"""Suites as a data team writes them."""

import json


def expect(kind, severity="critical", description=None, **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, "severity": severity, "description": description}


def where(column, operator, value):
    return {"type": "comparison", "column": {"name": column}, "operator": operator, "parameter": value}


def save_suite(path, *expectations, **fields):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"name": "team", "expectations": expectations} | fields))
    return path
