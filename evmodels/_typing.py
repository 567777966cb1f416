"""Type aliases shared by the package."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:  # matplotlib is slow to import
    Figure = Any

Array: TypeAlias = NDArray[Any]
#: A float, an array or an :class:`~evmodels.autodiff.Jet`.
Number: TypeAlias = Any
#: What every ``rng`` argument takes.
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
