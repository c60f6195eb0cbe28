"""A failure as data, so that it can be shown later, or elsewhere."""

import time
from dataclasses import dataclass, field
from typing import Literal, Self

from testbed._base.extras import MissingExtra
from testbed._base.plugins import blame
from testbed._core.control import Stopped
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError


@dataclass(frozen=True)
class Problem:
    """The caller's fault, an instrument's, or any other."""

    kind: Literal["input", "rig", "failure"]
    message: str
    time_s: float = field(default_factory=time.time)

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if isinstance(error, InputError):
            return cls("input", str(error))
        if isinstance(error, RigError):
            return cls("rig", str(error))
        if isinstance(error, OSError) and error.filename:
            return cls("failure", f"{error.filename}: {error.strerror}.")
        explained = isinstance(error, OSError | MissingExtra | Stopped)
        return cls("failure", str(error) if explained else blame(error))

    def as_error(self) -> Exception:
        return InputError(self.message) if self.kind == "input" else RigError(self.message)
