"""What an estimator must provide."""

from abc import ABC, abstractmethod

from igaframe.interfaces.context import Context
from igaframe.interfaces.estimate import Estimate


class Estimator(ABC):
    """Estimates the energy error of a solution. State between steps goes in `context.memory`."""

    @abstractmethod
    def estimate(self, context: Context) -> Estimate:
        """The estimate for `context.solution`."""
