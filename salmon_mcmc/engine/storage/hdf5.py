"""HDF5 files whose bulk is written and read with plain file calls.

The library lays a file out in memory, and never touches the disk. So a full disk is an ordinary `OSError`,
which the library does not always survive, and threads can work on large arrays side by side.
"""

import io
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.layout import pieces, within

FLOAT = np.dtype("<f4")
_BUFFER_BYTES = 2**18
_SKIP_BYTES = 2**14  # Less than this is cheaper to read than to seek past.


class Blueprint(io.RawIOBase):
    """A file in memory that holds only what was written to it, so that reserved space costs nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._writes: list[tuple[int, bytes]] = []
        self._position = self._size = self._built = 0

    @contextmanager
    def design(self) -> Iterator[h5py.File]:
        """Lay the file out, or amend it."""
        with h5py.File(self, "r+") if self._writes else h5py.File(self, "w", track_order=True) as file:
            yield file

    def build(self, path: Path) -> None:
        """Write what has been designed since the last call. Reserved arrays are left to the caller."""
        with path.open("r+b" if self._built else "wb") as file:
            for offset, content in self._writes[self._built :]:
                file.seek(offset)
                file.write(content)
            file.truncate(self._size)
        self._built = len(self._writes)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def write(self, content: Any) -> int:
        copied = bytes(content)
        self._writes.append((self._position, copied))
        self._position += len(copied)
        self._size = max(self._size, self._position)
        return len(copied)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(target)
        target[:] = bytes(len(target))
        for offset, content in self._writes:
            first, last = max(start, offset), min(stop, offset + len(content))
            if first < last:
                target[first - start : last - start] = content[first - offset : last - offset]
        self._position = stop
        return len(target)


def reserve(group: h5py.Group, name: str, shape: Sequence[int]) -> h5py.Dataset:
    """A float32 array in C order at a fixed place in the file: its `id.get_offset()`."""
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return group.create_dataset(name, tuple(shape), FLOAT, dcpl=creation, fill_time="never", track_order=True)


def open_to_read(path: Path) -> h5py.File:
    """Open a file beside other readers in this process, and also on a drive that has no locks."""
    try:
        return h5py.File(path, "r")
    except FileNotFoundError:
        raise
    except OSError:
        return h5py.File(path, "r", locking=False)


@dataclass(frozen=True)
class Region:
    """Where a reserved array lies, seen as (row, column, depth)."""

    offset: int
    width: int
    depth: int

    @classmethod
    def of(cls, stored: h5py.Dataset, *, row_axes: int, depth: int = 1) -> Region:
        offset = stored.id.get_offset()
        if stored.dtype != FLOAT or (offset is None and stored.size):
            raise ValueError(f"{stored.name} has been saved again by another program")
        return cls(offset or 0, math.prod(stored.shape[row_axes:]) // depth, depth)

    @property
    def row_bytes(self) -> int:
        return self.width * self.depth * FLOAT.itemsize

    def read(self, file: io.BufferedReader, rows: range, columns: range) -> Iterator[tuple[slice, NDArray]]:
        """The values, some rows at a time with their place among `rows`. Each piece overwrites the last."""
        cell_bytes = self.depth * FLOAT.itemsize
        whole_rows = (self.width - len(columns)) * cell_bytes < _SKIP_BYTES
        span = range(self.width) if whole_rows else columns
        count = max(1, _BUFFER_BYTES // self.row_bytes) if whole_rows else 1
        buffer = np.empty((min(count, len(rows)), len(span), self.depth), FLOAT)
        for part in pieces(rows, count):
            self.fill(file, part.start, span.start, buffer[: len(part)])
            yield within(part, rows), buffer[: len(part), within(columns, span)]

    def fill(self, file: io.BufferedReader, row: int, column: int, out: NDArray) -> None:
        """With the values from this row and column on."""
        file.seek(self.offset + row * self.row_bytes + column * self.depth * FLOAT.itemsize)
        if file.readinto(out.data) != out.nbytes:
            raise OSError(f"{file.name} is shorter than when it was written.")
