"""Set up a private environment in `.venv`, and run the command or the tests in it.

    python3 bootstrap.py demo      any salmon-mcmc command, with its options
    python3 bootstrap.py test      the tests; further options go to pytest

It needs only Python 3.11 or later, and installs again only when `setup.cfg` has changed.
"""

import hashlib
import os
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


def run(arguments: list[str], folder: Path | None = None) -> int:
    """Run Python in the environment. Ctrl-C reaches it too, so wait while it saves its work."""
    with subprocess.Popen([str(PYTHON), *arguments], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before anything checks the version
        sys.exit("salmon-mcmc needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("test")
        return run(["-m", "pytest", "--numprocesses=2", *arguments[1:]], ROOT)
    install("web")
    return run(["-m", "salmon_mcmc", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
