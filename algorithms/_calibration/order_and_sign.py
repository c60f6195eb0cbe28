"""What the wirings that cannot be ruled out say of element order and phase sign."""

from dataclasses import replace

import numpy as np

from testbed.algorithms._calibration.checks import Check
from testbed.algorithms._calibration.wiring import PhaseFront, Wiring
from testbed.algorithms._geometry.contracts import sees_elevation

_LONGEST_ORDER = 64  # that is still worth printing

_FLIP = "Negate beamformer.phase_sign, which is 1 or -1. In a driver of your own, conjugate the weights."
_REVERSE = (
    "If a positive angle does lie toward the last element, "
    'set beamformer.element_order to "reversed", or reverse it if it is set.'
)


def check_order_and_sign(front: PhaseFront, wirings: list[Wiring]) -> tuple[Check, Check]:
    """`wirings` are the possible ones, the likeliest first."""
    if front.one_bit:  # then `flipped` is no fault, but the retrieval's own choice
        wirings = [replace(wiring, flipped=False) for wiring in wirings]
    disordered = [wiring for wiring in wirings if wiring.disorder]
    flipped = [wiring for wiring in wirings if wiring.flipped]
    may_be_right = any(not wiring.disorder and not wiring.flipped for wiring in wirings)
    undecided, to_tell = "Cannot tell from this place.", _how_to_tell(front, wirings)
    if may_be_right and _are_twins(wirings):
        undecided = "Angles come out right. At this range, order and sign could both be reversed unheard."

    if not may_be_right and len(wirings) not in (len(disordered), len(flipped)):
        finding = "The order or the sign is wrong. From this place the two sound the same."
        return (
            Check("element_order", "fail", finding, f"{_reorder(disordered[0])} Or else: see phase sign."),
            Check("phase_sign", "fail", finding, f"{_FLIP} Change one, not both. {to_tell}"),
        )

    order = Check("element_order", "unknown", undecided, to_tell)
    if not disordered:
        order = Check("element_order", "pass", "The elements are in order.")
    elif len(disordered) == len(wirings):
        hedge = "It seems" if len({wiring.disorder for wiring in wirings}) == 1 else "Most likely"
        order = Check("element_order", "fail", f"{hedge} {wirings[0].disorder}.", _reorder(wirings[0]))

    sign = Check("phase_sign", "unknown", undecided, to_tell)
    if front.one_bit:
        sign = Check("phase_sign", "pass", "With two states, a phase has no sign to get wrong.")
    elif not flipped:
        sign = Check("phase_sign", "pass", "Phases turn the right way.")
    elif len(flipped) == len(wirings):
        sign = Check("phase_sign", "fail", "Phases turn the wrong way, so beams cannot focus.", _FLIP)
    return order, sign


def _how_to_tell(front: PhaseFront, wirings: list[Wiring]) -> str:
    calibrated_at = front.calibration.source if front.calibration else None
    if _are_twins(wirings):
        # Near enough to bend the wavefront by a further half turn between the array's centre and its ends.
        inverse_m = 8 / front.array.rayleigh_m + (1 / calibrated_at[1] if calibrated_at else 0)
        return f"To tell, check again with the source within {1 / inverse_m:.2g} m."
    if calibrated_at:
        return "To tell, move the source to an angle well away from where it stood for the calibration."
    both_ways = ", both across and up" if sees_elevation(front.array) else ""
    return f"To tell, move the source to another angle, 20° or more off broadside{both_ways}."


def _are_twins(wirings: list[Wiring]) -> bool:
    """Whether just two are left, which only the curvature of the wavefront tells apart."""
    if len(wirings) != 2:
        return False
    first, second = wirings
    return first.flipped != second.flipped and np.array_equal(first.order, second.order[::-1])


def _reorder(wiring: Wiring) -> str:
    order = wiring.order.tolist()
    if order == sorted(order, reverse=True):
        return _REVERSE
    example = f" If it is not set, set it to {order}." if len(order) <= _LONGEST_ORDER else ""
    return f"Undo that in beamformer.element_order.{example}"
