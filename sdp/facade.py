"""How a public class keeps its workings from users.

Users hold a `Facade`, such as a `GaussianModel` or a `Cohort`, whose every name is kept for good. It wraps one object
whose names are plain and free to change. The packages work with that object, which `inner` gives them.
"""

from typing import Generic, NoReturn, Self, TypeVar, overload

T = TypeVar("T", covariant=True)


class Facade(Generic[T]):
    def __init__(self, wrapped: T) -> None:
        self._inner = wrapped


def inner(facade: Facade[T]) -> T:
    return facade._inner  # noqa: SLF001


class Shown(Generic[T]):
    """A public attribute of a `Facade`, which shows the wrapped object's attribute of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, facade: None, owner: type) -> Self: ...
    @overload
    def __get__(self, facade: Facade[object], owner: type) -> T: ...
    def __get__(self, facade: Facade[object] | None, owner: type) -> T | Self:
        return self if facade is None else getattr(inner(facade), self._name)

    def __set__(self, facade: Facade[object], value: NoReturn) -> None:
        raise AttributeError(f"The {self._name} of a {type(facade).__name__} cannot be changed.")
