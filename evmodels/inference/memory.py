"""Room for the temporary arrays of a long likelihood.

A pass over one chunk of rows makes and frees some megabytes. glibc hands that memory back to the
system after every pass, unless it has seen a block of half that size freed, and the page faults
then double or treble the time. Smaller chunks do not help, and jets cannot reuse their buffers. So
the first long fit frees one such block, as any work on a large array would. An import does not.
"""

from functools import cache

import numpy as np

#: A likelihood of fewer terms than this fits in the room that there is.
FEW = 1000


@cache
def make_room() -> None:
    """Ask for a block that is never touched, and free it."""
    np.empty(16 * 2**20, dtype=np.uint8)
