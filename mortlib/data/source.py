"""Who made a data set, and whether its counts were observed."""

from dataclasses import dataclass

from mortlib.storable import storable


@storable
@dataclass(frozen=True)
class Source:
    """The origin of some data, carried by everything computed from it.

    ``shareable`` says whether the terms let us publish the numbers behind a figure.
    """

    name: str
    maker: str = "the user"
    terms: str = ""
    simulated: bool = False
    split: bool = False
    shareable: bool = True
    notes: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        """``"observed"``, ``"split"`` or ``"simulated"``; simulated data stays so when split."""
        return "simulated" if self.simulated else "split" if self.split else "observed"

    def __str__(self) -> str:
        origin = "simulated" if self.simulated else "observed"
        ages = ", split into single ages" if self.split else ""
        return f"{self.name} ({self.maker}; {origin}{ages})"
