"""What an estimator must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from igaframe.interfaces.context import Context
from igaframe.interfaces.estimate import Estimate


class Estimator(ABC):
    """Estimates the energy error of a solution. State between steps goes in `context.memory`.

    `equations` names those that it is made for; a problem of another one is refused. If it is not
    set, a built-in estimator or a subclass of one takes only "diffusion", and others take "any".
    """

    equations: ClassVar[tuple[str, ...] | Literal["any"] | None] = None

    @abstractmethod
    def estimate(self, context: Context) -> Estimate:
        """The estimate for `context.solution`."""
