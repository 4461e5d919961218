"""Data sets: the files in a folder, and items that are read on demand."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


class Lazy(Sequence[T]):
    """A data set whose items are read when they are asked for. The last few may be `remembered`."""

    def __init__(self, count: int, read: Callable[[int], T], remembered: int = 0) -> None:
        self._count, self._given = count, (count, read, remembered)
        self._read = functools.lru_cache(remembered)(read) if remembered else read

    def __reduce__(self) -> tuple[Any, ...]:
        return Lazy, self._given

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._read(range(self._count)[index])


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The visible files under `folder` that end in one of `suffixes`."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(suffixes) and not path.name.startswith(".")
    )


def spread(items: Sequence[T], most: int | None) -> list[T]:
    """All the items, or `most` of them evenly spaced."""
    count = min(most or len(items), len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]
