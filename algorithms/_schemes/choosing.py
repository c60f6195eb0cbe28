"""The last step of every scheme without a likelihood: probe the candidates, and keep the strongest."""

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.caveats import place_caveats
from testbed.algorithms._inference.fit import source_heard
from testbed.algorithms._results import Estimate, Reading, Scheme, warned
from testbed.algorithms._types import Floats


def strongest_of(array: Aperture, sweep: Reading, sines: Floats, ranges_m: Floats) -> Scheme:
    """Candidates come likeliest first, because a tie goes to the first."""
    focused = yield array.focus(sines, ranges_m)
    # Read from a file, a sweep's focused probes go unanswered.
    if not source_heard(array, sweep, *([focused] if focused.amplitudes.any() else [])):
        return Estimate.nothing(array)
    best = focused.amplitudes.argmax()
    found = Estimate.at(array, sines[best], ranges_m[best])
    return warned(found, *place_caveats(array, found.sine))
