"""What a refiner must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from igaframe.arrays import Array
from igaframe.interfaces.basis import Basis
from igaframe.splines import Need


class Refiner(ABC):
    """Makes the next basis."""

    @abstractmethod
    def refine(self, basis: Basis, marked: Array) -> Basis:
        """A basis that contains `basis`, with at least the cells of the mask `marked` split."""

    def predict(self, basis: Basis, need: Callable[[], Need]) -> Basis | None:
        """A basis that contains `basis` and should meet the `need()`; or None to have cells marked.

        It is asked first in runs that know how far off they are, and in which directions.
        """
        return None
