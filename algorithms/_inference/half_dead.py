"""Whether half of the array is dead. Its wider lobe passes for that of a whole array, and another place.

A focused probe shows the difference plainly. A fit that has none is held against this one alternative.
"""

import numpy as np

from testbed.algorithms._geometry.contracts import wavefronts
from testbed.algorithms._geometry.places import INVERSE, SINE
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import Likelihood
from testbed.algorithms._inference.models import Masked
from testbed.algorithms._theory.pattern import squared_cosine

_MOST_ALPHA = 1.25  # a wider pattern has ripples, which half an aperture does not mimic
_LIKELIER = 2.0  # nats


def seems_half_dead(found: Fit) -> bool:
    """Amplitudes cannot tell which half is at work, so the middle half stands for either."""
    whole, waves, place = found.likelihood, wavefronts(found.array), found.coordinates
    alpha = found.array.rayleigh_m / 8 * squared_cosine(place[SINE]) * place[INVERSE]
    if alpha > _MOST_ALPHA or found.paths > 1 or whole.has_background:
        return False
    start = place[SINE], 2 * place[INVERSE], *place[INVERSE + 1 :]  # which keeps the pattern's width
    for offsets_m, extent_m in zip(waves.centred_m, waves.extents_m, strict=True):
        model = Masked(whole.model, np.abs(offsets_m) < extent_m / 4)
        half = Likelihood(whole.probes, whole.span, averaged=whole.averaged, model=model)
        if peaks_from(half, [start])[0].log_likelihood > found.log_likelihood + _LIKELIER:
            return True
    return False
