"""Fields of dataclasses that are costly to work out, and seldom read."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

T = TypeVar("T")


def on_demand(default: object) -> Any:
    """A field that may be given a function in place of its value, to be called when first read."""
    return _OnDemand(default)


def later(function: Callable[..., T], *arguments: object) -> T:
    """A call that stands for its result in such a field."""
    return cast(T, partial(function, *arguments))


class _OnDemand:
    def __init__(self, default: object) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = f"_{name}"

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._key, value)

    def __get__(self, instance: object, owner: type) -> object:
        if instance is None:
            return self._default
        if callable(value := getattr(instance, self._key)):
            setattr(instance, self._key, value := value())
        return value
