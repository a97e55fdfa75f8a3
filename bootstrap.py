"""Set up a private environment in `.venv`, and run the command or the tests in it.

    python3 bootstrap.py demo      any salmon-mcmc command, with its options
    python3 bootstrap.py test      the tests; further options go to pytest

It needs only the Python of `.python-version`, and installs again only when `setup.cfg` has changed.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the checkout with this extra, unless that is done already."""
    marker = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "setup.cfg").read_bytes()).hexdigest()
    if marker.is_file() and marker.read_text(encoding="ascii") == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This is needed only once.", file=sys.stderr)
    if not (PYTHON.exists() and any(ENVIRONMENT.glob("installed-*"))):
        # Some builds of Python, such as uv's, cannot find their library once they are copied.
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extra}]"], cwd=ROOT):
        sys.exit("The installation failed. The messages above say why.")
    marker.write_text(wanted, encoding="ascii")


def run(arguments: list[str], folder: Path | None = None, python: Path = PYTHON) -> int:
    """Run Python, by default the environment's. Ctrl-C reaches it too, so wait while it saves."""
    with subprocess.Popen([str(python), *arguments], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue


def main(arguments: list[str]) -> int:
    wanted = (ROOT / ".python-version").read_text(encoding="ascii").strip()
    if wanted != f"{sys.version_info.major}.{sys.version_info.minor}":
        other = shutil.which(f"python{wanted}")
        if other is None:
            sys.exit(f"salmon-mcmc needs Python {wanted}: install it, and run this file with it.")
        return run([__file__, *arguments], python=Path(other))
    if arguments[:1] == ["test"]:
        install("test")
        return run(["-m", "pytest", "--numprocesses=2", *arguments[1:]], ROOT)
    install("web")
    return run(["-m", "salmon_mcmc", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
