"""Maximum likelihood for many samples of one distribution: a bootstrap's, or ``fit_many``'s."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._typing import Array
from ..inference import batch
from ..likelihood.arguments import DistributionMap
from ..likelihood.parameters import Fixed


def solve_stack(
    parameters: DistributionMap,
    upper: Array,
    designs: Sequence[Array | None],
    fixed: Fixed,
    **options: Any,
) -> batch.Fits:
    """Fit upper tails, whose coefficients are the user's times ``parameters.signs``.

    The ``options`` are those of :func:`evmodels.inference.batch.fit`.
    """
    own = enumerate(zip(parameters.names, parameters.links, parameters.signs, strict=True))
    held = {j: sign * link.forward(fixed[name]) for j, (name, link, sign) in own if name in fixed}
    return batch.fit(upper, parameters.distribution, designs, held, **options)
