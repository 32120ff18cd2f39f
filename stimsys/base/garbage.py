"""Python's garbage collector, in the processes that stimsys owns. A user's own script is left as it is."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 30_000


def collect_seldom() -> None:
    """Spare this process most walks through the libraries' objects, which slow every import and every figure.

    Arrays are freed by their reference counts, as ever. Only objects that refer to each other wait for the collector.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the interpreter would walk through them all again as it ends
