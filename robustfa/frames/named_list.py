"""The counterpart of an R list with names."""

from collections.abc import Iterator, Mapping
from typing import Any


class NamedList(Mapping[str, Any]):
    """A read-only mapping where R's ``x$name`` is ``x.name`` and ``x[["name"]]`` is ``x["name"]``."""

    def __init__(self, **items: object) -> None:
        vars(self).update(items)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"There is no {name!r}; the names are {', '.join(self)}.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A named list is read-only; dict(x) gives a copy that you can change.")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        return "\n\n".join(f"${name}\n{value}" for name, value in self.items())
