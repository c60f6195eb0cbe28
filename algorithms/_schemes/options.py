"""The options that several schemes share. Their limits are checked before a scheme starts."""

from typing import Annotated

from annotated_types import Ge, Gt, Le, Lt

from testbed.algorithms._checks import MAX_PROBES

BeamCount = Annotated[int, Ge(2), Le(MAX_PROBES)]
Count = Annotated[int, Ge(1), Le(10_000)]
Fraction = Annotated[float, Gt(0), Lt(1)]
ElementError = Annotated[float, Ge(0), Le(180)]
PathCount = Annotated[int, Ge(1), Le(8)]
