"""Work a few items ahead in threads. It pays for numpy and kernels, which release the GIL."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Value = TypeVar("_Value")


def in_order(work: Callable[[int], _Value], count: int, threads: int) -> Iterator[_Value]:
    """`work(0)` to `work(count - 1)`, with at most `threads` of them waiting."""
    if threads == 1:
        yield from map(work, range(count))
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[_Value]] = deque()
        for number in range(count):
            waiting.append(pool.submit(work, number))
            if len(waiting) == threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
