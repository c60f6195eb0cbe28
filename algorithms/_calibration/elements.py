"""The checks of the array itself: dead elements, the source's place, the wiring, and the elements' errors."""

import math

import numpy as np

from testbed.algorithms._calibration.checks import LOUDER, Check, check_drift, unread
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._calibration.order_and_sign import check_order_and_sign
from testbed.algorithms._calibration.sounding import GOOD_ERROR_DEG, Sounding, typical_gain
from testbed.algorithms._calibration.wiring import PhaseFront, WiringFit, grid_of
from testbed.algorithms._geometry.contracts import Aperture, channel_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Flags, Floats

_SILENT_GAIN = 0.1  # 20 dB down, which no echo explains
_DEAD_GAIN = 0.3  # 10 dB down: its phase is no longer known
_WEAK_GAIN = 0.5  # 6 dB down
# Median deviations, or four standard ones, among so many elements. Among more, it grows as √(ln N).
_DEEPEST_RIPPLE, _RIPPLE_ELEMENTS = 6, 64
_MOST_LOSS_DB = 1.0  # a smaller loss is not worth a calibration
_MOST_LISTED = 12

_NAMES = ("dead_elements", "source_place", "element_order", "phase_sign", "element_phases")
_NO_PLACE = "Cannot tell without the source's place."
_ONE_BIT = "Cannot tell: one-bit phases sound the same as their mirror image."
_MISPLACED = "Cannot tell until the source is where it is said to be."
_SCRAMBLED = "Cannot tell: the elements are too few, or their own phase errors too large."
# Cures name no flag or button: the command line and the window add their own.
SAY_PLACE = "Say where the source stands: its direction and its range."
CALIBRATE = "Calibrate the array, and use the calibration from then on."
TWO_PLACES = "Calibrate, move the source to another angle, and check again with that calibration."


def element_checks(sounding: Sounding, place: Place | None, calibration: Calibration | None) -> list[Check]:
    if (fit := sounding.good_fit) is None or check_drift(sounding).status == "fail":
        return [unread(name) for name in _NAMES]
    front, gains = phase_front(sounding, fit.channel, place, calibration)
    placed, best = _check_place(front, place)
    dead = _check_dead(sounding.array, gains, sounding.error_deg)
    return [dead, *placed, _check_errors(best, sounding, calibration)]


def phase_front(
    sounding: Sounding, channel: Complexes, place: Place | None, calibration: Calibration | None
) -> tuple[PhaseFront, Floats]:
    """The channel's phases, and each element's gain against a typical one's."""
    gains = np.abs(channel / channel_at(sounding.array, place or Place(0, math.inf)))
    gains /= typical_gain(gains)
    return PhaseFront(sounding.array, channel, gains >= _DEAD_GAIN, calibration, sounding.one_bit), gains


def _check_dead(array: Aperture, gains: Floats, error_deg: float) -> Check:
    name = "dead_elements"
    if len(gains) < 3:
        return Check(name, "unknown", "Amplitudes cannot tell the gains of two elements apart.")
    if error_deg > GOOD_ERROR_DEG:
        return Check(name, "unknown", "Noise could hide a dead element, or fake one.", LOUDER)
    parts = (
        "that those cells switch"
        if isinstance(array, ReflectingSurface)
        else "cables, enable bits and attenuators"
    )
    cure = f"Check {parts}. If the fault moves with the source, it is an echo."
    dead = gains < _DEAD_GAIN
    # Where echoes ripple the gains, a deep trough is no proof of a fault.
    deepest = _DEEPEST_RIPPLE * max(1, math.sqrt(math.log(len(gains), _RIPPLE_ELEMENTS)))
    trough = 1 - deepest * float(np.median(np.abs(gains[~dead] - 1)))
    if dead.any() and gains.min() < max(trough, _SILENT_GAIN):
        return Check(name, "fail", f"Dead, or over 10 dB down: {_listed(array, dead)}.", cure)
    if (weak := dead | (gains < min(_WEAK_GAIN, trough))).any():
        return Check(name, "warn", f"Over 6 dB down: {_listed(array, weak)}.", cure)
    low_db, high_db = 20 * np.log10([gains.min(), gains.max()])
    return Check(name, "pass", f"None. Gains lie from {low_db:+.1f} to {high_db:+.1f} dB, noise included.")


def _check_place(front: PhaseFront, place: Place | None) -> tuple[list[Check], WiringFit]:
    """The checks that need the source's place, and the best explanation of the phases."""
    anywhere = front.anywhere()
    if place is None:
        return [Check("source_place", "unknown", _NO_PLACE, SAY_PLACE), *_hidden(_NO_PLACE)], anywhere
    if front.one_bit and not isinstance(front.array, ReflectingSurface):  # which has a feed to tell by
        return [Check("source_place", "unknown", _ONE_BIT), *_hidden(_ONE_BIT)], anywhere
    possible = front.possible_wirings(place)
    if anywhere.evidence > front.margin + max([0, *(each.evidence for each in possible)]):
        finding = f"The phases suit a source at {anywhere.place}, not at {place}."
        feed = "surface.feed_m, " if isinstance(front.array, ReflectingSurface) else ""
        cure = f"Check the source's place, {feed}array.frequency and array.spacing."
        return [Check("source_place", "warn", finding, cure), *_hidden(_MISPLACED)], anywhere
    if not possible:
        checks = [Check("source_place", "unknown", _SCRAMBLED), *_hidden(_SCRAMBLED, TWO_PLACES)]
        return checks, front.in_order(place)
    wirings = [each.wiring for each in possible]
    return [
        Check("source_place", "pass", f"The phases suit a source near {place}."),
        *check_order_and_sign(front, wirings),
    ], possible[0]


def _check_errors(best: WiringFit, sounding: Sounding, calibration: Calibration | None) -> Check:
    name = "element_phases"
    # The sounding's own noise is not the array's fault.
    coherence = min(1, best.coherence * math.exp(math.radians(sounding.error_deg) ** 2 / 2))
    loss_db = 20 * math.log10(1 / coherence)
    errors = "Their errors" if calibration is None else "The errors that the calibration leaves"
    finding = f"{errors} cost a focused beam {loss_db:.1f} dB."
    if loss_db > _MOST_LOSS_DB:
        return Check(name, "warn", finding, CALIBRATE)
    return Check(name, "pass", finding)


def _hidden(finding: str, cure: str = "") -> list[Check]:
    return [Check("element_order", "unknown", finding, cure), Check("phase_sign", "unknown", finding, cure)]


def _listed(array: Aperture, flags: Flags) -> str:
    numbers = np.flatnonzero(flags).tolist()
    more = f" and {len(numbers) - _MOST_LISTED} more" if len(numbers) > _MOST_LISTED else ""
    shown = ", ".join(
        f"{n} (row {n // grid.shape[1]}, column {n % grid.shape[1]})"
        if (grid := grid_of(array)) is not None
        else str(n)
        for n in numbers[:_MOST_LISTED]
    )
    return f"element{'s' * (len(numbers) > 1)} {shown}{more}, counted from 0"
