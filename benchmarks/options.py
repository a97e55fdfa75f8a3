"""What to measure, on which data, and for how long."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA_SETS = ("atlantic", "rivers", "small")


@dataclass(frozen=True)
class DataSet:
    name: str
    folder: Path
    reference: Path  # its reference posterior


@dataclass(frozen=True)
class Options:
    out: Path
    quick: bool
    nuts_seconds: float  # of sampling, for each chain of the best NUTS on `atlantic`
    jags_seconds: float
    data_set_names: tuple[str, ...] = DATA_SETS
    sampler_names: tuple[str, ...] = ()  # none means all
    shared: Path | None = None  # holds the real data, which may not be redistributed

    @property
    def data_sets(self) -> list[DataSet]:
        """Those that were asked for and are here."""
        return [found for name in self.data_set_names if (found := self._find(name))]

    @property
    def absent_data_sets(self) -> list[str]:
        return [name for name in self.data_set_names if not self._find(name)]

    def _find(self, name: str) -> DataSet | None:
        places = [(ROOT / "data", ROOT / "tests" / "reference")]
        if self.shared:
            places.append((self.shared / "data", self.shared / "reference"))
        for data, references in places:
            if (data / name).is_dir():
                return DataSet(name, data / name, references / f"{name}-posterior.csv")
        return None
