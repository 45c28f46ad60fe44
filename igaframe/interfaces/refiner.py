"""What a refiner must provide."""

from abc import ABC, abstractmethod

from igaframe.arrays import Array
from igaframe.interfaces.basis import Basis


class Refiner(ABC):
    """Makes the next basis."""

    @abstractmethod
    def refine(self, basis: Basis, marked: Array) -> Basis:
        """A basis that contains `basis`, with at least the cells of the mask `marked` split."""
