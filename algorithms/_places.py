"""A place of the source, and how messages write it."""

import math

Place = tuple[float, float]  # sine and range_m


def place_words(place: Place) -> str:
    sine, range_m = place
    return f"{math.degrees(math.asin(sine)):+.1f}°, " + ("far" if math.isinf(range_m) else f"{range_m:.3g} m")
