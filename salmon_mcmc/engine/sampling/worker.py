"""A local worker process: it reads pickled calls from standard input and writes their results to output."""

import gc
import os
import pickle
import threading
import traceback
from queue import SimpleQueue
from typing import BinaryIO


def serve() -> None:
    # Only this module may use the pipes. Windows also stalls imports while a thread reads standard input.
    calls, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    waiting: SimpleQueue = SimpleQueue()
    threading.Thread(target=_listen, args=(calls, waiting), daemon=True).start()
    _load_numba()
    while True:
        call = waiting.get()
        result: tuple[object, Exception | None]
        try:
            result = (call(), None)
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            result = (None, error)
        try:
            pickle.dump(result, results, pickle.HIGHEST_PROTOCOL)
            results.flush()
        except OSError:
            os._exit(0)
        del call, result


def _listen(calls: BinaryIO, waiting: SimpleQueue) -> None:
    """The pipe closes when the parent ends, however it ends. Then so does this process, even in mid-sweep."""
    try:
        while True:
            waiting.put(pickle.load(calls))
    except EOFError, OSError, pickle.UnpicklingError:
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def _load_numba() -> None:
    """Do the slow part of loading any kernel now, while the parent is still reading its data."""
    gc.disable()
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    gc.freeze()
    gc.enable()
