"""Work on several items at once, with bounded memory."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

MOST_CORES = 16
PATIENCE = 3
Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """`map`, in order, running a little ahead. The caller's thread draws the items."""
    pool = ThreadPoolExecutor(workers)
    waiting: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_batches(
    function: Callable[[list[Item]], list[Result]],
    items: Iterable[Item],
    kind: Callable[[Item], object],
    size: int,
    workers: int,
) -> Iterator[Result]:
    """`in_threads` for a function of up to `size` items of one kind. Results keep the items' order.

    Where kinds alternate, an item waits for its batch to fill, but for a few batches' time at most.
    """

    def batches() -> Iterator[dict[int, Item]]:
        filling: dict[object, dict[int, Item]] = {}
        for number, item in enumerate(items):
            filling.setdefault(kind(item), {})[number] = item
            for key, batch in list(filling.items()):
                if len(batch) == size or number - min(batch) >= PATIENCE * size:
                    yield filling.pop(key)
        yield from filling.values()

    def numbered(batch: dict[int, Item]) -> dict[int, Result]:
        return dict(zip(batch, function(list(batch.values())), strict=True))

    done: dict[int, Result] = {}
    due = 0
    for results in in_threads(numbered, batches(), workers):
        done |= results
        while due in done:
            yield done.pop(due)
            due += 1
