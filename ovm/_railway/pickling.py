"""Quick pickling for the small frozen classes of which a country has hundreds of thousands."""

from operator import attrgetter
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def quickly_pickled(cls: _Class) -> _Class:
    """For a frozen dataclass with slots, whose own methods look its fields up again for every object."""
    names: tuple[str, ...] = vars(cls)["__slots__"]
    values_of = attrgetter(*names)
    setters = [vars(cls)[name].__set__ for name in names]
    assert len(names) > 1, "attrgetter gives a tuple only for several names"

    def get_state(self: object) -> Any:
        return values_of(self)

    def set_state(self: object, values: tuple[object, ...]) -> None:
        for setter, value in zip(setters, values, strict=True):
            setter(self, value)

    cls.__getstate__ = get_state  # type: ignore[method-assign, assignment]
    cls.__setstate__ = set_state  # type: ignore[attr-defined]
    return cls
