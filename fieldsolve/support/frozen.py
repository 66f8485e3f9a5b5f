"""A dictionary that cannot be changed. Unlike a mapping proxy it can be pickled, and so sent to a cluster."""

from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")


class Frozen(dict[str, Value]):
    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise TypeError("These values cannot be changed. Make a changed copy, as with device.with_parameters().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
