"""Make the tiny finished and interrupted runs that every later version must still open.

    python scripts/make_run_fixtures.py

They go to tests/engine/fixtures/, in a folder named for the run format and the sampler. When either version
changes, run this to add a folder, and keep the old ones.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import salmon_mcmc as sm
from salmon_mcmc.engine.run import stop_run
from salmon_mcmc.engine.storage.batches import list_batches
from salmon_mcmc.engine.storage.folder import LOCK_FILE, tidy
from salmon_mcmc.engine.storage.record import FORMAT_VERSION
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler

FIXTURES = Path(__file__).parents[1] / "tests" / "engine" / "fixtures"


def main() -> None:
    home = FIXTURES / f"format{FORMAT_VERSION}-sampler{LifeCycleSampler.version}"
    shutil.rmtree(home, ignore_errors=True)
    data = sm.simulate(units=2, years=8, seed=1).data
    options = {"seed": 1, "chains": 2, "thin": 5, "workers": 1}
    sm.fit(data, out=home / "finished", draws=10, progress=False, **options)

    folder = home / "interrupted"
    with suppress(KeyboardInterrupt):  # once its draws are in batches, but before they are assembled
        sm.fit(
            data,
            out=folder,
            draws=10,
            progress=lambda now: now.phase == "checking" and stop_run(folder),
            **options,
        )
    for batch in list_batches(folder):
        if batch.start == batch.end:
            batch.path.unlink()

    for name in ("finished", "interrupted"):
        tidy(home / name)
        (home / name / LOCK_FILE).unlink(missing_ok=True)
    run = sm.open_run(home / "finished")
    expected = {"fingerprint": run.fingerprint, "returns": run.draws("returns")[:, :, 0, -1, 0].tolist()}
    (home / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")
    print(f"{home}: {sum(path.stat().st_size for path in home.rglob('*')) / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
