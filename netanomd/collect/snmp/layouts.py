"""Reads a message by the layout of an earlier one, since an agent's replies differ in little but their numbers."""

import struct
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Generic, TypeVar

T = TypeVar("T")
Fields = tuple[bytes, ...]
Build = Callable[[bytes, Fields], T]  # makes the result from the data and the contents of their fields
# Where the fields of some data are, in order, and how to build the result. It must hold for all data that differ
# from these only inside the fields, so no tag or length may be in one.
Parse = tuple[Sequence[slice], Build[T]]

LARGEST_KEPT = 1500  # bytes; with LAYOUTS_PER_SIZE, it bounds the memory that stray datagrams can take
LAYOUTS_PER_SIZE = 8


class Layout(Generic[T]):
    """Reads all data that equal `sample` outside its fields."""

    __slots__ = ("_build", "_frame", "_size", "_split")

    def __init__(self, sample: bytes, parse: Parse[T]) -> None:
        fields, self._build = parse
        edges = [0, *(edge for field in fields for edge in (field.start, field.stop)), len(sample)]
        self._split = _splitter("".join(f"{end - start}s" for start, end in pairwise(edges)))
        self._size, self._frame = len(sample), b"".join(self._split(sample)[::2])

    def read(self, data: bytes) -> T | None:
        """Returns None if the data have another layout."""
        if len(data) != self._size:
            return None
        parts = self._split(data)
        return self._build(data, parts[1::2]) if b"".join(parts[::2]) == self._frame else None


class Decoder(Generic[T]):
    """Calls `parse` only for data whose layout it has not met lately."""

    def __init__(self, parse: Callable[[bytes], Parse[T]]) -> None:
        self._parse = parse
        self._layouts = defaultdict[int, deque[Layout[T]]](lambda: deque(maxlen=LAYOUTS_PER_SIZE))

    def decode(self, data: bytes) -> T:
        for layout in self._layouts.get(len(data), ()):
            if (result := layout.read(data)) is not None:
                return result
        parse = self._parse(data)
        if len(data) <= LARGEST_KEPT:
            self._layouts[len(data)].appendleft(Layout(data, parse))
        return read_once(data, parse)


def read_once(data: bytes, parse: Parse[T]) -> T:
    fields, build = parse
    return build(data, tuple(data[field] for field in fields))


@lru_cache(maxsize=1000)
def _splitter(widths: str) -> Callable[[bytes], Fields]:
    return struct.Struct(widths).unpack
