"""What a marker must provide."""

from abc import ABC, abstractmethod

from igaframe.arrays import Array


class Marker(ABC):
    """Chooses the cells to refine."""

    @abstractmethod
    def mark(self, indicators: Array) -> Array:
        """A Boolean mask of the cells, from their squared `indicators`."""
