"""Drawing a large design's pictures on a second core, while the first writes its files."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

Later = Callable[[], Any]


@contextmanager
def background(module: str, *, worthwhile: bool) -> Iterator[Callable[[str, Any], Later]]:
    """Yield `run(function, argument)`, which starts a function of `module` and returns a way to get its result.

    The second process imports the module at once. Without one, the function runs when its result is asked for.
    """
    if not worthwhile or (os.cpu_count() or 1) < 2:
        yield lambda function, argument: partial(_call, module, function, argument)
        return
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))

    def run(function: str, argument: Any) -> Later:
        try:
            future = pool.submit(_call, module, function, argument)
        except BrokenExecutor:
            return partial(_call, module, function, argument)
        return lambda: (
            _call(module, function, argument) if isinstance(future.exception(), BrokenExecutor) else future.result()
        )

    try:
        pool.submit(_load, module)
        yield run
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _load(module: str) -> None:
    import_module(module)


def _call(module: str, function: str, argument: Any) -> Any:
    return getattr(import_module(module), function)(argument)
