"""Every place in a set of options where a number can stand, found from the types alone."""

from collections.abc import Callable
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from reserveflow.options import Names

ORIGIN, AGE = "2005", 24


class Place(NamedTuple):
    """`holding(number)` gives the options with that number at the `key`, and all that they need besides."""

    key: str
    kind: type
    holding: Callable[[float], Any]

    def within(self, name, wrap):
        return Place(f"{name}.{self.key}".strip("."), self.kind, lambda number: wrap(self.holding(number)))


def places(annotation):
    container, arguments = get_origin(annotation), get_args(annotation)
    if annotation in (int, float):
        yield Place("", annotation, lambda number: number)
    elif _is_table(annotation):
        for name, field in annotation.model_fields.items():
            for place in places(field.rebuild_annotation()):
                key = field.alias or name
                yield place.within(key, lambda value, key=key: _ordinary(annotation) | {key: value})
    elif container is dict:
        key, item = arguments
        yield from (place.within("", lambda value: {value: _ordinary(item)}) for place in places(key))
        yield from (place.within("", lambda value: {_ordinary(key): value}) for place in places(item))
    elif container is tuple:
        items = [each for each in arguments if each is not ...]
        for at, item in enumerate(items):
            for place in places(item):
                yield place.within(
                    "", lambda value, at=at: [value if i == at else _ordinary(x) for i, x in enumerate(items)]
                )
    elif container in (Annotated, Union, UnionType):
        for argument in arguments[:1] if container is Annotated else arguments:
            yield from places(argument)


def _is_table(annotation):
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _ordinary(annotation):
    """A value that the type is likely to accept."""
    container, arguments = get_origin(annotation), get_args(annotation)
    if _is_table(annotation):
        fields = annotation.model_fields.items()
        return {name: _ordinary(each.rebuild_annotation()) for name, each in fields if each.is_required()}
    if container is Annotated and any(isinstance(each, Names) for each in arguments):
        return ORIGIN if arguments[0] is str else AGE
    if container is Annotated and "known_model" in repr(arguments):
        return "odp"
    if container is Literal:
        return arguments[0]
    if container is tuple:
        return [_ordinary(each) for each in arguments if each is not ...]
    if container is dict:
        return {}
    return _ordinary(arguments[0]) if arguments else {int: AGE, float: 0.5}.get(annotation, "a")
