"""What to measure, on which data, and for how long."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA_SETS = ("atlantic", "norway-25", "norway-rivers", "norway-regions", "rivers", "small")
WITH_REFERENCES = ("atlantic", "rivers", "small")
EARLIER_COMMIT = "63d8548"
MOST_SECONDS = 120.0
HIERARCHICAL = {"model.preset": "hierarchical"}

_WITH_GAPS = ("rivers", "small")  # Their references hold under the prior that the first releases had.
_REFERENCE_PRIOR = {"model.unobserved_rates": "prior"}


@dataclass(frozen=True)
class DataSet:
    name: str
    folder: Path
    reference: Path | None = None  # its reference posterior
    overrides: Mapping[str, str] = field(default_factory=dict)  # under which that holds

    def hierarchical(self) -> DataSet:
        return DataSet(self.name, self.folder, overrides=HIERARCHICAL)


@dataclass(frozen=True)
class Options:
    out: Path
    quick: bool
    nuts_seconds: float  # of sampling, for each chain of the best NUTS on `atlantic`
    jags_seconds: float
    data_set_names: tuple[str, ...] = ()  # none means each part's own
    sampler_names: tuple[str, ...] = ()  # none means all
    shared: Path | None = None  # holds the real data, which may not be redistributed
    earlier: str = EARLIER_COMMIT
    rows: tuple[str, ...] = ()  # of the part `release`; none means all
    most_seconds: float = MOST_SECONDS  # for one command
    once_over: float | None = None  # A command that takes more seconds than this is not repeated.

    def data_sets(self, *usual: str) -> list[DataSet]:
        """Those that are here, of the ones that were asked for or else of a part's usual ones."""
        return [found for name in self._names(usual) if (found := self.find(name))]

    def absent(self, *usual: str) -> list[str]:
        return [name for name in self._names(usual) if not self.find(name)]

    def _names(self, usual: Iterable[str]) -> Iterable[str]:
        return self.data_set_names or (("small",) if self.quick else usual)

    def find(self, name: str) -> DataSet | None:
        places = [(ROOT / "data", ROOT / "tests" / "reference")]
        if self.shared:
            places.append((self.shared / "data", self.shared / "reference"))
        for data, references in places:
            if (data / name).is_dir():
                reference = references / f"{name}-posterior.csv"
                overrides = _REFERENCE_PRIOR if name in _WITH_GAPS else {}
                return DataSet(name, data / name, reference if reference.exists() else None, overrides)
        return None
