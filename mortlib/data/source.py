"""Who made a data set, and whether its counts were observed."""

from dataclasses import dataclass, field

from mortlib.storable import storable

# The first years of each new way of coding causes: revisions of the ICD, and in England and Wales
# also the changes to Rule 3 in 1984 and 1993, and to the coding software in 2011 and 2014.
CODING_BREAKS = {
    "United States": (1968, 1979, 1999),
    "England and Wales": (1958, 1968, 1979, 1984, 1993, 2001, 2011, 2014),
}


@storable
@dataclass(frozen=True)
class Source:
    """The origin of some data, carried by everything computed from it.

    ``shareable`` says whether the terms let us publish the numbers behind a figure.
    ``some_causes`` marks data that holds only some of the causes of death, and so has no life
    table. ``coding_breaks`` are the years in which the coding of causes changed, if they are known.
    """

    name: str
    maker: str = "the user"
    terms: str = ""
    simulated: bool = False
    split: bool = False
    shareable: bool = True
    notes: tuple[str, ...] = ()
    some_causes: bool = field(default=False, compare=False)
    coding_breaks: tuple[int, ...] | None = field(default=None, compare=False)

    @property
    def kind(self) -> str:
        """``"observed"``, ``"split"`` or ``"simulated"``; simulated data stays so when split."""
        return "simulated" if self.simulated else "split" if self.split else "observed"

    def __str__(self) -> str:
        origin = "simulated" if self.simulated else "observed"
        ages = ", split into single ages" if self.split else ""
        return f"{self.name} ({self.maker}; {origin}{ages})"
