"""The two compiled functions that Python calls. They are compiled once, and then come from Numba's cache."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core import event

from milac_hw.tuning import controls as control_arrays
from milac_hw.tuning import folding
from milac_hw.tuning import objective as objective_arrays
from milac_hw.tuning.compiled import climb as search
from milac_hw.tuning.compiled import controls, distortion, lanes, network, objective

_SOURCES = control_arrays, folding, objective_arrays, search, controls, distortion, lanes, network, objective


class _Notice(event.Listener):
    """Says, once, why the first tune is slow."""

    def __init__(self, dispatcher: Any, cached: bool) -> None:
        self._dispatcher, self._cached = dispatcher, cached

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            when = (
                "This happens once."
                if self._cached
                else "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
            )
            print(
                f"Compiling the tuner for this machine, which takes some seconds. {when}", file=sys.stderr, flush=True
            )

    def on_end(self, ended: Any) -> None:
        pass


def _compiled(function: Callable[..., None], *, announced: bool) -> Callable[..., None]:
    # Numba notices changes to a function's own file only, so the name under which it is cached covers the rest.
    digest = hashlib.sha256("".join(map(inspect.getsource, _SOURCES)).encode()).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:12]}"
    dispatcher, cached = njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function), True
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        # Neither the package's folder nor the user's own cache can be written.
        cached = False
    if announced:
        event.register("numba:compile", _Notice(dispatcher, cached))
    return dispatcher


climb, price = _compiled(search.climb, announced=True), _compiled(search.price, announced=False)
