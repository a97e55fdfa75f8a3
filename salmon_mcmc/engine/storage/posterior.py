"""`posterior.h5`: the draws by variable, as a netCDF-4 file that ArviZ, xarray and R read."""

import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from zipfile import BadZipFile

import h5py
import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.atomic import atomic_path, sync
from salmon_mcmc.engine.storage.folder import WORKING_FOLDER
from salmon_mcmc.engine.storage.hdf5 import FLOAT, Blueprint, Region, open_to_read, reserve
from salmon_mcmc.engine.storage.layout import LOG_DENSITY, Layout, StoredVariable, pieces, shifted, within
from salmon_mcmc.engine.storage.record import FORMAT_VERSION, Record
from salmon_mcmc.engine.storage.source import Crew, DrawSource, read_box

POSTERIOR_FILE = "posterior.h5"
_STATISTICS_FILE = Path(WORKING_FOLDER, "statistics.npz")
_PIECE_BYTES = 2**22


@contextmanager
def new_posterior(
    folder: Path, source: DrawSource, layout: Layout, record: Record, crew: Crew
) -> Iterator[str]:
    """Assemble the file, and give the draws' fingerprint. The block runs while the file is flushed."""
    blueprint, regions = Blueprint(), {}
    placeholder = "0" * 16
    with blueprint.design() as design:
        for variable in layout.with_log_density:
            regions[variable.name] = _declare(design, variable, source, layout)
        for holder in (design, design["posterior"]):
            holder.attrs.update(_attributes(record))
        design.attrs["fingerprint"] = np.bytes_(placeholder)

    with atomic_path(folder / POSTERIOR_FILE) as temporary, ThreadPoolExecutor(1) as flusher:
        blueprint.build(temporary)
        flushes = [flusher.submit(sync, temporary)]

        def write(variable: StoredVariable, chains: range, draws: range, box: NDArray[np.float32]) -> None:
            region = regions[variable.name]
            with temporary.open("r+b") as file:
                for chain, rows in zip(chains, box, strict=True):
                    file.seek(region.offset + (chain * source.draws + draws.start) * region.row_bytes)
                    file.write(rows.data)
            if flushes[-1].done():  # The disk works meanwhile, so that little is left for the last flush.
                flushes.append(flusher.submit(sync, temporary))

        fingerprint = fingerprint_of(source, layout, record, crew, write)
        with blueprint.design() as design:
            design.attrs.modify("fingerprint", np.bytes_(fingerprint))
        blueprint.build(temporary)
        flushes.append(flusher.submit(sync, temporary))
        yield fingerprint
        for flush in flushes:
            flush.result()


class Posterior:
    """An assembled file, as a source of draws. It is open only while it is being read."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self.path, self._layout = folder / POSTERIOR_FILE, layout
        self._identity = _identity(self.path.stat())
        with open_to_read(self.path) as file:
            self.chains, self.draws = file[_address(layout.variable(LOG_DENSITY))].shape
            self.fingerprint: str = bytes(file.attrs["fingerprint"]).decode("ascii")
            self.lineage = (file.attrs["created_at"], int(file.attrs["sweeps_before_draws"]))
            self._regions = {
                v.name: Region.of(file[_address(v)], row_axes=2) for v in layout.with_log_density
            }

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        with self.path.open("rb") as file:
            if _identity(os.fstat(file.fileno())) != self._identity:
                raise FileNotFoundError(f"{self.path} has been replaced.")
            for variable, part in self._layout.overlapping(columns):
                region, own = self._regions[variable.name], shifted(part, -variable.first)
                for chain, target in zip(chains, out[:, :, within(part, columns)], strict=True):
                    for rows, values in region.read(file, shifted(draws, chain * self.draws), own):
                        target[rows] = values[:, :, 0]

    def is_sound(self, record: Record, crew: Crew) -> bool:
        """Whether the draws are still those that were written."""
        return fingerprint_of(self, self._layout, record, crew) == self.fingerprint

    def is_untouched(self) -> bool:
        """Whether the file has the size and date that it was written with. This reads no draws."""
        written = read_saved(self.path.parent, self.fingerprint, "written")
        return written is not None and tuple(written) == self._identity


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def _address(variable: StoredVariable) -> str:
    return f"{'sample_stats' if variable.name == LOG_DENSITY else 'posterior'}/{variable.name}"


def _declare(design: h5py.File, variable: StoredVariable, source: DrawSource, layout: Layout) -> Region:
    """Reserve a variable's array, with a netCDF dimension for each axis."""
    group_name = _address(variable).split("/")[0]
    group = design[group_name] if group_name in design else design.create_group(group_name, track_order=True)
    coords = {**layout.coords, "chain": range(source.chains), "draw": range(source.draws)}
    dims = ("chain", "draw", *variable.dims)
    for dim in dims:
        if dim not in group:
            labels = list(coords[dim])
            dtype = h5py.string_dtype() if any(isinstance(label, str) for label in labels) else np.int32
            group.create_dataset(dim, data=np.array(labels, dtype), track_order=True).make_scale(dim)
    stored = reserve(group, variable.name, (source.chains, source.draws, *variable.shape))
    stored.attrs["long_name"] = variable.description
    for axis, dim in enumerate(dims):
        stored.dims[axis].attach_scale(group[dim])
    return Region.of(stored, row_axes=2)


def _attributes(record: Record) -> dict[str, object]:
    """R reads no 64-bit integer attributes, so numbers that may be large are text."""
    return {
        "format_version": np.int32(FORMAT_VERSION),
        "title": record.title,
        "model": record.kind,
        "simulated": np.int32(record.simulated),
        "data_digest": record.digest,
        "seed": str(record.seed),
        "settings": json.dumps(asdict(record.settings)),
        "thin": np.int32(record.thin),
        "sweeps_before_draws": str(record.origin),
        "versions": json.dumps(record.versions),
        "inference_library": "salmon-mcmc",
        "inference_library_version": record.versions["salmon-mcmc"],
        "created_at": record.created,
    }


def fingerprint_of(
    source: DrawSource, layout: Layout, record: Record, crew: Crew, use: Callable[..., None] = lambda *_: None
) -> str:
    """From the CRC-32 of each variable in each chain, however they were batched. `use` gets each box read."""

    def work(job: tuple[StoredVariable, range]) -> list[int]:
        variable, chains = job
        checksums, draw_bytes = [0] * len(chains), len(chains) * len(variable.columns) * FLOAT.itemsize
        for draws in pieces(range(source.draws), _PIECE_BYTES // draw_bytes):
            box = read_box(source, chains, draws, variable.columns).astype(FLOAT, copy=False)
            use(variable, chains, draws, box)
            checksums = [zlib.crc32(rows.data, so_far) for rows, so_far in zip(box, checksums, strict=True)]
        return checksums

    jobs = [(v, chains) for v in layout.with_log_density if v.columns for chains in record.blocks]
    return hashlib.sha256(np.concatenate(crew.map(work, jobs)).astype("<u4").tobytes()).hexdigest()[:16]


def write_statistics(folder: Path, found: NDArray[np.float64], fingerprint: str) -> None:
    """The figures of `summary.csv` in full precision, so that a summary need not read the draws."""
    written = _identity((folder / POSTERIOR_FILE).stat())
    with atomic_path(folder / _STATISTICS_FILE, durable=False) as temporary:
        np.savez(temporary, statistics=found, fingerprint=fingerprint, written=written)


def read_saved(folder: Path, fingerprint: str, name: str) -> NDArray | None:
    """An array of `write_statistics`. None unless its file is there, whole, and describes these draws."""
    try:
        with (folder / _STATISTICS_FILE).open("rb") as file, np.load(file) as stored:
            return stored[name] if stored["fingerprint"] == fingerprint else None
    except OSError, ValueError, KeyError, EOFError, BadZipFile:
        return None
