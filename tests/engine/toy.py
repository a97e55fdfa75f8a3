"""A cheap model with a known posterior: each entry is an autoregression with a standard normal marginal."""

import hashlib
import json
import os
import sys
import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from salmon_kernels import jit
from salmon_mcmc.engine.protocol import Variable

LANES = 16
UNITS = ("NA", "01", "=Å", "north")
REGISTRY_ENTRY = "tests.engine.toy:ToyModel"
TUNING = np.dtype([("tuned", "u1"), ("scale", "f8", (LANES,)), ("key", "u8", (3,))], align=True)


@dataclass(frozen=True)
class ToyModel:
    """It is its own sampler. The warm-up tunes a number that leaves its mark on every later draw."""

    years: int = 3
    correlation: float = 0.3
    fault: str = ""  # "frozen", "nan", "apart", "crash" or "raise"
    pause: float = 0.0  # seconds a sweep
    version: int = 1
    cache: str = ""  # a file that stands for compiled code

    kind = "toy"
    title = "A toy"
    simulated = True
    lanes = LANES
    warmup = 40
    thin = 2

    @classmethod
    def from_folder(cls, folder):
        return cls(**json.loads((folder / "toy.json").read_text(encoding="utf-8")))

    def write_data(self, folder):
        Path(folder, "toy.json").write_text(json.dumps(asdict(self)), encoding="utf-8")

    @property
    def digest(self):
        return hashlib.sha256(repr(self).encode()).hexdigest()

    @property
    def coords(self):
        return {"year": range(2000, 2000 + self.years), "unit": UNITS}

    @property
    def groups(self):
        return {"unit": {"west": (0, 2), "all": (0, 1, 2, 3)}}

    @property
    def variables(self):
        return [
            Variable("returns", ("year", "unit"), "Fish", additive=True),
            Variable("harvest_rate", ("unit",), "A rate", constant=np.array([True, False, False, False])),
            Variable("trend", (), "One number"),
        ]

    def sampler(self):
        return self

    def compile(self):
        if self.cache and not Path(self.cache).exists():
            jit._before_compiling.get()()
            time.sleep(0.3)
            while not Path(self.cache).with_name("ahead").exists():  # which another worker must then make
                time.sleep(0.01)
            note_process(self.cache)

    def start(self, seed, block):
        tuning = np.zeros(1, TUNING)
        tuning["key"] = seed, block, 0
        state = {"tuning": tuning, "latent": np.zeros((4 * self.years + 5, LANES))}
        state["latent"] += 3 * self._noise(state)
        return state

    def warm_up(self, state, first, count, total):
        for sweep in range(first, first + count):
            self._sweep(state)
            state["tuning"]["scale"] += state["latent"][0] * (sweep + 1) / total**2

    def draw(self, state, count, thin):
        if self.fault == "crash":
            os._exit(9)
        if self.fault == "raise":
            raise ZeroDivisionError("a fault in the sampler")
        latent = state["latent"]
        out = np.empty((count, len(latent) + 1, LANES), np.float32)
        for row in out:
            for _ in range(thin):
                self._sweep(state)
            row[:-6] = 1000 * np.exp(0.2 * latent[:-5])
            row[-6:-2] = 1 / (1 + np.exp(-latent[-5:-1]))
            row[-6] = 0.0
            faults = {"frozen": 1.0, "nan": np.nan, "apart": latent[-1] + 5 * np.arange(LANES)}
            row[-2] = faults.get(self.fault, latent[-1])
            row[-1] = state["tuning"]["scale"][0] - 0.5 * (latent**2).sum(axis=0)
        return out

    def _noise(self, state):
        key = state["tuning"]["key"][0]
        key[2] += 1
        return np.random.default_rng(key).standard_normal(state["latent"].shape)

    def _sweep(self, state):
        if self.pause:
            time.sleep(self.pause)
        state["latent"] *= self.correlation
        state["latent"] += np.sqrt(1 - self.correlation**2) * self._noise(state)


class LaterToy(ToyModel):
    """The next version of the sampler, whose state has one more array."""

    @classmethod
    def from_folder(cls, folder):
        return cls(**asdict(ToyModel.from_folder(folder)) | {"version": 2})

    def start(self, seed, block):
        return self.adopt(ToyModel(self.years).start(seed, block), 1)

    def adopt(self, state, version):
        assert version == 1 and "added" not in state
        return state | {"added": np.zeros(1)}

    def _sweep(self, state):
        state["added"] += 1
        super()._sweep(state)


class ToyInPieces(ToyModel):
    """It has two kernels, each of which is compiled only once the other has been begun."""

    def compilations(self):
        return [partial(self._compile_piece, piece) for piece in range(2)]

    def _compile_piece(self, piece):
        note_process(f"{self.cache}{piece}")
        while not Path(f"{self.cache}{1 - piece}").exists():
            time.sleep(0.01)
        Path(self.cache).touch()


def note_process(path):
    with open(path, "a", encoding="ascii") as file:
        print(os.getpid(), file=file)


def all_draws(run):
    """Every stored number of a run, as (chain, draw, column)."""
    arrays = [run.draws(name) for name in [*run.variables, "lp"]]
    return np.concatenate([array.reshape(*array.shape[:2], -1) for array in arrays], axis=2)


def assert_same_run(run, unbroken):
    assert run.record.state == unbroken.record.state
    np.testing.assert_array_equal(all_draws(run), all_draws(unbroken), strict=True)
    assert run.fingerprint == unbroken.fingerprint
    assert (run.path / "summary.csv").read_bytes() == (unbroken.path / "summary.csv").read_bytes()


def describe_process():
    import psutil

    np.ones((300, 300)) @ np.ones((300, 300))
    return {"modules": list(sys.modules), "threads": psutil.Process().num_threads()}
