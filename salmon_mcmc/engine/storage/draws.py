"""The draws of a run, whether they lie in memory, in batch files, in `posterior.h5` or in all three."""

import hashlib
import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.batches import Batch, HeldDraws, list_batches
from salmon_mcmc.engine.storage.layout import Layout, overlap, shifted, within
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE, Posterior, fingerprint_of
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.source import Crew
from salmon_mcmc.errors import InputError

logger = logging.getLogger("salmon_mcmc")


class DrawsReplacedError(InputError):
    """The writer of a run discarded the draws that were being read."""


class BlockDraws:
    """The draws that all chains had reached when this was made, from each block's parts."""

    posterior: Posterior | None = None

    def __init__(self, record: Record, layout: Layout, held: Sequence[HeldDraws]) -> None:
        self._record, self._layout = record, layout
        self.chains, self._blocks = record.settings.chains, record.blocks
        self._follow(held, verify=False)

    @property
    def assembled(self) -> int:
        """The draws a chain in `posterior.h5`."""
        return self.posterior.draws if self.posterior else 0

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the draws do."""
        return fingerprint_of(self, self._layout, self._record, Crew())

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        if self.posterior and (early := overlap(draws, range(self.assembled))):
            self.posterior.read(chains, early, columns, out[:, within(early, draws)])
        late = range(max(draws.start, self.assembled), draws.stop)
        for part in self._parts:
            members = self._blocks[part.block]
            if (lanes := overlap(members, chains)) and (rows := overlap(span := self._span(part), late)):
                target = out[within(lanes, chains), within(rows, draws)]
                part.read(within(lanes, members), shifted(rows, -span.start), columns, target)

    def _span(self, batch: Batch | HeldDraws) -> range:
        """The numbers of a batch's draws, which are negative in the warm-up and in a discarded pilot."""
        origin, thin = self._record.origin, self._record.thin
        return range((batch.start - origin) // thin, (batch.end - origin) // thin)

    def _follow(self, parts: Sequence[Batch | HeldDraws], verify: bool) -> None:
        """Follow each block up to its first gap."""
        self._parts: list[Batch | HeldDraws] = []
        reached = [self.assembled] * len(self._blocks)
        for part in parts:
            span = self._span(part)
            if part.block >= len(reached) or span.start > reached[part.block]:
                continue
            if verify and isinstance(part, Batch) and span.stop > self.assembled and not part.is_sound():
                logger.warning("%s is damaged, so only the draws before it are used.", part.path)
                continue
            self._parts.append(part)
            reached[part.block] = max(reached[part.block], span.stop)
        self.draws = min(reached)


class StoredDraws(BlockDraws):
    """Those of a folder, in which a writer may go on meanwhile.

    `posterior.h5`, where there is one, holds the first draws of every chain, and batches hold the rest.
    The writer itself adds those that it has `held` back.
    """

    def __init__(
        self,
        folder: Path,
        record: Record,
        layout: Layout,
        held: Sequence[HeldDraws] = (),
        *,
        verify: bool = False,
    ) -> None:
        super().__init__(record, layout, ())
        self._folder = folder
        self._successor: StoredDraws | None = None
        try:
            self._look(held, verify)
        except FileNotFoundError:  # A batch was deleted between being listed and being verified.
            self._look(held, verify=False)

    @cached_property
    def fingerprint(self) -> str:
        base = self.posterior.fingerprint if self.posterior else ""
        if self.posterior and self.draws == self.assembled:
            return base
        used = [batch.checksum for batch in self.batches if self._span(batch).start < self.draws]
        return hashlib.sha256(repr((base, self.draws, used)).encode()).hexdigest()[:16]

    @property
    def batches(self) -> list[Batch]:
        """Each block's unbroken line of batches, in order."""
        return [part for part in self._parts if isinstance(part, Batch)]

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        try:
            BlockDraws.read(self._successor or self, chains, draws, columns, out)
        except FileNotFoundError:  # The writer has moved the batches into posterior.h5, or discarded them.
            record = Record.read(self._folder)
            later = StoredDraws(self._folder, record, self._layout)
            if record.lineage != self._record.lineage or later.draws < self.draws:
                raise DrawsReplacedError(
                    f"The draws of {self._folder} were replaced while they were being read. Try again."
                ) from None
            self._successor = later
            BlockDraws.read(later, chains, draws, columns, out)

    def _look(self, held: Sequence[HeldDraws], verify: bool) -> None:
        """Batches are listed first, as they are deleted last."""
        batches = list_batches(self._folder)
        self.posterior = self._open_posterior()
        self._follow([*batches, *held], verify)

    def _open_posterior(self) -> Posterior | None:
        record = self._record
        try:
            posterior = Posterior(self._folder, self._layout)
            if posterior.lineage != record.lineage:
                return None
            if record.complete and record.convergence and posterior.draws < record.convergence.draws:
                raise ValueError(f"it has {posterior.draws:,} of {record.convergence.draws:,} draws a chain")
            return posterior
        except FileNotFoundError:
            return None
        except PermissionError:
            raise
        except (OSError, KeyError, ValueError) as error:
            raise InputError(
                f"{self._folder / POSTERIOR_FILE} is damaged ({error}). `salmon-mcmc resume` makes it again."
            ) from error
