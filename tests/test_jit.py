"""The compile cache notices an edit to a function that a kernel calls from another file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from salmon_kernels import jit

CALLER = """
from salmon_kernels.callee import number
from salmon_kernels.jit import kernel

@kernel
def call():
    return number()
"""
CALLEE = "from salmon_kernels.jit import inline\n\n@inline\ndef number():\n    return {}\n"


def test_an_edited_callee_is_compiled_anew_and_an_unchanged_one_is_not(tmp_path):
    package = tmp_path / "salmon_kernels"
    package.mkdir()
    shutil.copy(Path(jit.__file__), package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER, encoding="utf-8")

    def result_and_cache_hits(number):
        (package / "callee.py").write_text(CALLEE.format(number), encoding="utf-8")
        script = "from salmon_kernels.caller import call; print(call(), len(call.stats.cache_hits))"
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", script], env=environment, text=True
        ).split()

    assert [result_and_cache_hits(number) for number in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_compiling_is_announced_and_loading_is_silent_and_imports_no_compiler(tmp_path):
    package = tmp_path / "salmon_kernels"
    package.mkdir()
    shutil.copy(Path(jit.__file__), package)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1)}.items():
        (package / f"{name}.py").write_text(text, encoding="utf-8")
    script = (
        "from salmon_kernels.caller import call; import sys; print(call(), 'numba.np.linalg' in sys.modules)"
    )
    options = {"env": {**os.environ, "PYTHONPATH": str(tmp_path)}, "capture_output": True, "text": True}
    first, second = (subprocess.run([sys.executable, "-c", script], **options) for _ in range(2))
    assert (first.stdout, first.stderr.count("only on first use")) == ("1 True\n", 1)
    assert (second.stdout, second.stderr) == ("1 False\n", "")


def test_a_write_that_stops_after_the_index_does_not_leave_the_old_kernel(tmp_path):
    package = tmp_path / "salmon_kernels"
    package.mkdir()
    shutil.copy(Path(jit.__file__), package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER, encoding="utf-8")
    full_disk = (
        "from numba.core.caching import IndexDataCacheFile as File\n"
        "def fail(*arguments): raise OSError('full')\n"
        "File._save_data = fail\n"
    )

    def result(number, before=""):
        (package / "callee.py").write_text(CALLEE.format(number), encoding="utf-8")
        script = before + "from salmon_kernels.caller import call; print(call())"
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        return int(subprocess.check_output([sys.executable, "-B", "-c", script], env=environment))

    assert [result(1), result(2, full_disk), result(2)] == [1, 2, 2]
