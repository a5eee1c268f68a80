"""A second core for a large design, on which to draw its pictures and write half of its files."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

Job = Callable[[], Any]


@contextmanager
def background(*modules: str, worthwhile: bool) -> Iterator[Callable[[Job], Job]]:
    """Yield `start(job)`, which returns a function that waits for the job's result.

    The second process imports `modules` at once. Without one, a job runs here, when its result is asked for.
    """
    if not worthwhile or (os.cpu_count() or 1) < 2:
        yield lambda job: job
        return
    # Unlike the standard library's, this pool does not run the calling script again.
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=modules)

    def start(job: Job) -> Job:
        try:
            future = pool.submit(job)
        except BrokenProcessPool:
            return job
        return lambda: job() if isinstance(future.exception(), BrokenProcessPool) else future.result()

    try:
        pool.submit(int)
        yield start
    finally:
        pool.shutdown(kill_workers=True)


def _prepare(*modules: str) -> None:
    # Ctrl-C reaches both processes. The first gives the message, and ends this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for module in modules:
        import_module(module)
    threadpool_limits(1)
