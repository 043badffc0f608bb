"""Where blocks are kept between passes."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from privlogit.rows.block import Block, rescale

T = TypeVar("T")


class Store(Protocol):
    """Blocks in a fixed order."""

    def rescale(self, centre: np.ndarray, scale: np.ndarray) -> None: ...

    def results(
        self, function: Callable[..., T], args: tuple[Any, ...], combine: Callable[[T, T], T] | None
    ) -> Iterator[T]:
        """Each block's result in order. Given `combine`, a store may merge neighbours as it goes."""

    def close(self) -> None: ...


class LocalStore:
    """Blocks in this process."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks = list(blocks)

    def rescale(self, centre: np.ndarray, scale: np.ndarray) -> None:
        for block in self._blocks:
            rescale(block, centre, scale)

    def results(
        self, function: Callable[..., T], args: tuple[Any, ...], combine: Callable[[T, T], T] | None
    ) -> Iterator[T]:
        return (function(block, *args) for block in self._blocks)

    def close(self) -> None:
        self._blocks = []
