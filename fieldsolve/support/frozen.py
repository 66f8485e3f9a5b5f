"""Things that cannot be changed once they are made."""

from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")


class Frozen(dict[str, Value]):
    """Unlike a mapping proxy it can be pickled, and so sent to a cluster."""

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise TypeError("These values cannot be changed. Make a changed copy, as with device.with_parameters().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class SetOnce:
    """An object whose constructor sets each member, and nothing sets it again."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            self.__delattr__(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable, since devices share it. Make a new one.")
