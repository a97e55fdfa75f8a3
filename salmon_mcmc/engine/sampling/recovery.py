"""Checking what a run has stored, and dropping what cannot be used."""

import logging
from contextlib import suppress
from pathlib import Path

from salmon_mcmc.engine.storage.batches import Batch, list_batches
from salmon_mcmc.engine.storage.draws import StoredDraws
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.source import Crew
from salmon_mcmc.errors import InputError

logger = logging.getLogger("salmon_mcmc")


def posterior_is_sound(folder: Path, record: Record, crew: Crew) -> bool:
    """Whether `posterior.h5` is there, belongs to this run and passes its checksums."""
    layout = Layout.read(folder)
    try:
        posterior = StoredDraws(folder, record, layout).posterior
        return posterior is not None and posterior.is_sound(record, crew)
    except PermissionError:
        raise
    except InputError, OSError:
        return False


def set_posterior_aside(folder: Path) -> None:
    path = folder / POSTERIOR_FILE
    if path.exists():
        aside = path.replace(path.with_stem("posterior.damaged"))
        logger.warning("%s is damaged. It is now %s, and its draws will be made again.", path, aside.name)


def drop_damaged_batches(folder: Path, crew: Crew) -> bool:
    """Remove the batches that fail their checksum, and say whether there were any."""
    batches = list_batches(folder)
    sound = crew.map(Batch.is_sound, batches)
    for batch, is_sound in zip(batches, sound, strict=True):
        if not is_sound:
            logger.warning(
                "%s is damaged. Its chains fall back to the last good checkpoint before it.", batch.path
            )
            batch.path.unlink()
    return not all(sound)


def last_checkpoints(folder: Path, record: Record, layout: Layout) -> dict[int, Batch]:
    """By block, where it goes on from. Batches beyond a gap are removed, as they will be made again."""
    last = {batch.block: batch for batch in StoredDraws(folder, record, layout).batches}
    for batch in list_batches(folder):
        if batch.block not in last or batch.end > last[batch.block].end:
            batch.path.unlink()
    return last


def prune(folder: Path, block: int, before: int, keep: int) -> None:
    """Remove a block's batches that end by sweep `before`, but for the last few and any warm start."""
    old = [batch for batch in list_batches(folder) if batch.block == block and 0 < batch.end <= before]
    for batch in old[:-keep]:
        with suppress(OSError):  # On Windows a reader may have it open. It does no harm.
            batch.path.unlink()
