"""Batch files: one block's draws over a span of sweeps, with the sampler's state at the end of it.

A file is written once and never changed. Its name gives the block, the span and the checksum of its bytes, so
a damaged file is known before any library reads it. A checkpoint without draws has an empty span.
"""

import json
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.storage.atomic import commit, scratch_path, sync
from salmon_mcmc.engine.storage.folder import WORKING_FOLDER
from salmon_mcmc.engine.storage.hdf5 import FLOAT, Blueprint, Region, open_to_read, reserve
from salmon_mcmc.engine.storage.layout import pieces
from salmon_mcmc.engine.storage.record import FORMAT_VERSION

_NAME = re.compile(r"block(\d+)-(\d+)-(\d+)-([0-9a-f]{8})\.h5")
_BUFFER_BYTES = 2**18


@dataclass(frozen=True)
class Batch:
    path: Path
    block: int
    start: int  # sweeps done before its first draw was begun
    end: int  # sweeps done when its state was saved
    checksum: int

    def is_sound(self) -> bool:
        return _checksum(self.path) == self.checksum

    def sampler_version(self) -> int:
        """Of the sampler that left the state. Files of version 1 need not say so."""
        with open_to_read(self.path) as file:
            return int(file.attrs.get("sampler_version", 1))

    def state(self) -> BlockState:
        state = {}
        with open_to_read(self.path) as file:
            for name, stored in file["state"].items():
                dtype = _dtype_from(json.loads(stored.attrs["dtype"]))
                state[name] = stored[...].view(dtype).reshape(json.loads(stored.attrs["shape"]))
        return state

    @cached_property
    def _region(self) -> Region:
        with open_to_read(self.path) as file:
            return Region.of(file["draws"], row_axes=1, depth=file["draws"].shape[2])

    def read(self, chains: slice, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        """Fill `out` (chain, draw, column), counting chains and draws from this batch's first."""
        with self.path.open("rb") as file:
            as_stored = out.transpose(1, 2, 0)
            if len(out) == self._region.depth and as_stored[0].flags.c_contiguous and out.dtype == FLOAT:
                for draw, row in zip(draws, as_stored, strict=True):
                    self._region.fill(file, draw, columns.start, row)
                return
            for rows, values in self._region.read(file, draws, columns):
                out[:, rows] = values[:, :, chains].transpose(2, 0, 1)


@dataclass(frozen=True)
class HeldDraws:
    """Draws that their fit has not put in a batch yet. It reads them like one."""

    block: int
    start: int
    end: int
    values: NDArray[np.float32]  # (draw, column, chain)

    def read(self, chains: slice, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        box = self.values[draws.start : draws.stop, columns.start : columns.stop, chains]
        crosswise = out.strides[0] > out.strides[2]  # which is slow unless each piece stays in a cache
        for part in pieces(range(len(box)), _BUFFER_BYTES // box[0].nbytes if crosswise else len(box)):
            out[:, part.start : part.stop] = box[part.start : part.stop].transpose(2, 0, 1)


def list_batches(folder: Path) -> list[Batch]:
    """Every batch file of the run, in order of block and sweep."""
    batches = []
    for path in (folder / WORKING_FOLDER).glob("block*.h5"):
        if name := _NAME.fullmatch(path.name):
            batches.append(Batch(path, int(name[1]), int(name[2]), int(name[3]), int(name[4], 16)))
    return sorted(batches, key=lambda batch: (batch.block, batch.end, batch.start))


def write_batch(
    folder: Path, block: int, sweeps: range, state: BlockState, version: int, draws: list[NDArray[np.float32]]
) -> Batch:
    """Commit the state after `sweeps`, and the draws made in them, given in parts (draw, column, chain).

    Only `sync_batches` makes sure that it survives a power cut. Until then its checksum tells whether it did.
    """
    blueprint, offset = Blueprint(), 0
    with blueprint.design() as design:
        design.attrs["format_version"] = np.int32(FORMAT_VERSION)
        design.attrs["sampler_version"] = np.int32(version)
        group = design.create_group("state", track_order=True)
        for name, array in state.items():
            stored = group.create_dataset(name, data=np.frombuffer(array.tobytes(), np.uint8))
            stored.attrs["dtype"] = json.dumps(_described(array.dtype))
            stored.attrs["shape"] = json.dumps(array.shape)
        if draws:
            offset = reserve(design, "draws", (sum(map(len, draws)), *draws[0].shape[1:])).id.get_offset()

    stem = f"block{block}-{sweeps.start:09d}-{sweeps.stop:09d}"
    with scratch_path(folder / WORKING_FOLDER / f"{stem}.h5") as temporary:
        blueprint.build(temporary)
        with temporary.open("r+b") as file:
            file.seek(offset)
            for part in draws:
                file.write(np.ascontiguousarray(part, FLOAT).data)
        checksum = _checksum(temporary)
        path = temporary.with_name(f"{stem}-{checksum:08x}.h5")
        commit(temporary, path, durable=False)
    return Batch(path, block, sweeps.start, sweeps.stop, checksum)


def sync_batches(folder: Path, block: int, since: int) -> None:
    """Flush to the disk a block's batches that end at this sweep or later."""
    for batch in list_batches(folder):
        if batch.block == block and batch.end >= since:
            sync(batch.path)
    sync(folder / WORKING_FOLDER)


def _checksum(path: Path) -> int:
    checksum, buffer = 0, memoryview(bytearray(_BUFFER_BYTES))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer):
            checksum = zlib.crc32(buffer[:size], checksum)
    return checksum


def _described(dtype: np.dtype) -> Any:
    """A dtype as JSON. NumPy's own description forgets alignment, which is part of a type for Numba."""
    if dtype.subdtype is not None:
        return [_described(dtype.subdtype[0]), dtype.subdtype[1]]
    if dtype.fields is None:
        return dtype.str
    return {
        "names": list(dtype.fields),
        "formats": [_described(field[0]) for field in dtype.fields.values()],
        "offsets": [field[1] for field in dtype.fields.values()],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
    }


def _dtype_from(described: Any) -> np.dtype:
    if isinstance(described, list):
        return np.dtype((_dtype_from(described[0]), tuple(described[1])))
    if isinstance(described, dict):
        described = {**described, "formats": [_dtype_from(field) for field in described["formats"]]}
    return np.dtype(described)
