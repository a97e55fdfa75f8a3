"""The draws that a run has committed, whether they lie in `posterior.h5`, in batch files or in both."""

import hashlib
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.batches import Batch, HeldDraws, list_batches
from salmon_mcmc.engine.storage.layout import Layout, overlap, shifted, within
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE, Posterior
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.errors import InputError

logger = logging.getLogger("salmon_mcmc")


class DrawsReplacedError(InputError):
    """The writer of a run discarded the draws that were being read."""


class StoredDraws:
    """The draws that all chains had reached when this was made. A writer may go on meanwhile.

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
        self._folder, self._record, self._layout = folder, record, layout
        try:
            self._batches, self.posterior = self._look(verify)
        except FileNotFoundError:  # A batch was deleted between being listed and being verified.
            self._batches, self.posterior = self._look(verify=False)
        self._successor: StoredDraws | None = None
        self.chains = record.settings.chains
        self._lines: list[list[Batch | HeldDraws]] = [list(line) for line in self._batches]
        for part in held:
            if self._span(part).start <= self._reached(part.block):
                self._lines[part.block].append(part)
        self.draws = min(self._reached(block) for block in range(len(record.blocks)))

    @property
    def assembled(self) -> int:
        """The draws a chain in `posterior.h5`."""
        return self.posterior.draws if self.posterior else 0

    @property
    def fingerprint(self) -> str:
        """Changes whenever the draws do."""
        base = self.posterior.fingerprint if self.posterior else ""
        if self.posterior and self.draws == self.assembled:
            return base
        used = [b.checksum for block in self._batches for b in block if self._span(b).start < self.draws]
        return hashlib.sha256(repr((base, self.draws, used)).encode()).hexdigest()[:16]

    def checkpoint(self, block: int) -> Batch | None:
        """The batch from which a block goes on."""
        return self._batches[block][-1] if self._batches[block] else None

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        try:
            (self._successor or self)._read(chains, draws, columns, out)
        except FileNotFoundError:  # The writer has moved the batches into posterior.h5, or discarded them.
            record = Record.read(self._folder)
            later = StoredDraws(self._folder, record, self._layout)
            if record.lineage != self._record.lineage or later.draws < self.draws:
                raise DrawsReplacedError(
                    f"The draws of {self._folder} were replaced while they were being read. Try again."
                ) from None
            self._successor = later
            later._read(chains, draws, columns, out)

    def _read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        if self.posterior and (early := overlap(draws, range(self.assembled))):
            self.posterior.read(chains, early, columns, out[:, within(early, draws)])
        late = range(max(draws.start, self.assembled), draws.stop)
        for members, batches in zip(self._record.blocks, self._lines, strict=True):
            if lanes := overlap(members, chains):
                for batch in batches:
                    span = self._span(batch)
                    if part := overlap(span, late):
                        target = out[within(lanes, chains), within(part, draws)]
                        batch.read(within(lanes, members), shifted(part, -span.start), columns, target)

    def _span(self, batch: Batch | HeldDraws) -> range:
        """The numbers of a batch's draws, which are negative in the warm-up and in a discarded pilot."""
        origin, thin = self._record.origin, self._record.thin
        return range((batch.start - origin) // thin, (batch.end - origin) // thin)

    def _reached(self, block: int) -> int:
        return max([self.assembled, *(self._span(batch).stop for batch in self._lines[block][-1:])])

    def _look(self, verify: bool) -> tuple[list[list[Batch]], Posterior | None]:
        """Each block's unbroken line of batches. They are listed first, as they are deleted last."""
        listed = list_batches(self._folder)
        posterior = self._open_posterior()
        assembled = posterior.draws if posterior else 0
        lines: list[list[Batch]] = [[] for _ in self._record.blocks]
        reached = [assembled] * len(lines)
        for batch in listed:
            span = self._span(batch)
            if batch.block >= len(lines) or span.start > reached[batch.block]:
                continue
            if verify and span.stop > assembled and not batch.is_sound():
                logger.warning("%s is damaged, so only the draws before it are used.", batch.path)
                continue
            lines[batch.block].append(batch)
            reached[batch.block] = max(reached[batch.block], span.stop)
        return lines, posterior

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
