"""Value the reserve components, or find them already done."""

from pathlib import Path

from reserveflow.components import Component
from reserveflow.valuation import Book, ComponentJob
from schemas.component_tables import input_table
from schemas.manifest import SegmentRecord
from tasks.step import step
from tasks.store import Output, cache
from tasks.store.parts import INPUT

__all__ = ["store_inputs", "value_components"]


@step("Value the components")
def value_components(output: Output, inputs: list[SegmentRecord], book: Book) -> list[SegmentRecord]:
    return [
        cache.recall(output.root, each.key) or cache.compute(output.root, each, book.jobs[each.name])
        for each in inputs
    ]


def store_inputs(root: Path, component: Component) -> SegmentRecord:
    """A record of the component's inputs, under the key of the result that they will give."""
    artifacts = {}
    for name, frame in sorted(component.inputs.items()):
        table = input_table(component.terms.method, name).conform(frame).select(list(frame.columns))
        artifacts[INPUT + name] = cache.store(root, INPUT + name, table)
    hashes = {name: artifact.sha256 for name, artifact in artifacts.items()}
    key = cache.key_of(component.name, hashes, component.as_of, ComponentJob(component).settings)
    return SegmentRecord(name=component.name, key=key, artifacts=artifacts)
