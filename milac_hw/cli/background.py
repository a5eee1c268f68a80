"""A second core for a large design, on which to draw its pictures and write half of its files."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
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
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, modules)

    def start(job: Job) -> Job:
        try:
            future = pool.submit(job)
        except BrokenExecutor:
            return job
        return lambda: job() if isinstance(future.exception(), BrokenExecutor) else future.result()

    try:
        pool.submit(int)
        yield start
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(*modules: str) -> None:
    # Ctrl-C reaches both processes. This one just ends, and leaves the message to the first.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for module in modules:
        import_module(module)
    threadpool_limits(1)
