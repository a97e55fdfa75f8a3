"""The one compile policy: `kernel` and `routine` for what Python calls, `internal` and `inline` for the rest.

Numba's own cache watches only a function's file, fails at import where no folder is writable, and can be
corrupted by two writers. The cache here mends all three, and changes no process-wide setting.
"""

import hashlib
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.types import unliteral

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from salmon_kernels((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT_SECONDS = 7 * 24 * 3600  # for which the code of another source stays, as a long fit may still load it
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _imported_files(path: Path) -> tuple[Path, ...]:
    """The files of this package that the file imports."""
    found = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        place = _ROOT.joinpath(*module.split("."))
        found += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    return tuple(file for file in found if file.is_file())


@cache
def source_stamp(path: Path) -> str:
    """A digest of the file and of every kernel file that it reaches through imports."""
    reached, waiting = set(), [path]
    while waiting:
        file = waiting.pop()
        if file not in reached:
            reached.add(file)
            waiting += _imported_files(file)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(reached))).hexdigest()


@cache
def _say_compiling() -> None:
    logging.getLogger("salmon_mcmc.compiling").warning(
        "Compiling code for this machine. That can take a minute, and is needed only on first use."
    )


_before_compiling: ContextVar[Callable[[], None]] = ContextVar("before_compiling", default=_say_compiling)


@contextmanager
def before_compiling(call: Callable[[], None]) -> Iterator[None]:
    """Make this call, which may raise, for each kernel that is not in the cache. It replaces the notice."""
    token = _before_compiling.set(call)
    try:
        yield
    finally:
        _before_compiling.reset(token)


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _before_compiling.get()()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba writes its index before its data. With the stamp in both their names, a write that is cut
        # short cannot leave an index that points at the code of another source.
        stamp = source_stamp(Path(function.__code__.co_filename))
        self._family = self._impl.filename_base.partition("-")[0]
        name = f"{self._impl.filename_base}.{stamp[:16]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, which takes four times as long as loading a sweep."""
        found = None
        try:
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # A damaged cache is no reason to stop: empty it and compile again.
            with suppress(OSError):
                self.flush()
        if found is None:
            _before_compiling.get()()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError), FileLock(Path(self.cache_path) / "numba.lock", timeout=30):
            super().save_overload(signature, result)
            for file in Path(self.cache_path).glob(f"{self._family}-*.nb[ic]"):
                ours = file.name.startswith(self._cache_file._index_name.removesuffix("nbi"))
                if not ours and time.time() - file.stat().st_mtime > _KEPT_SECONDS:
                    file.unlink()


def _cached[Function: Callable[..., Any]](function: Function, **options: Any) -> Function:
    compiled = numba.njit(function, nogil=True, **_OPTIONS, **options)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError, OSError:  # No folder is writable: compile in each process.
            compiled._cache = _NoCache()
    return compiled


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, releases the GIL and may allocate."""
    return _cached(function)


def routine[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a hot function, cached like a `kernel`. It counts no references, so it cannot allocate."""
    return _cached(function, _nrt=False)


class _LinkedLibrary(JITCodeLibrary):
    """The code of a function that only kernels call.

    Numba would optimise it with all that it calls and turn it into machine code, at every level of calls.
    Only the kernel at the top needs either.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _LinkedCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, library or _LinkedLibrary(target.codegen(), "linked"), *others)


def _uncached[Function: Callable[..., Any]](function: Function, **options: Any) -> Function:
    compiled = numba.njit(
        function, _nrt=False, no_cpython_wrapper=True, pipeline_class=_LinkedCompiler, **_OPTIONS, **options
    )
    if not numba.config.DISABLE_JIT:  # Numba would compile the function anew for each constant passed to it.
        typed = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: typed(tuple(map(unliteral, args)), keywords)
    return compiled


def internal[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a hot function that only kernels call. It cannot allocate, and Python must not call it."""
    return _uncached(function)


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """Like `internal`, for a small function that is compiled into each of its callers."""
    return _uncached(function, forceinline=True)
