"""A line as its sections, and places on it. All values are primary, in ohms, siemens and km."""

from dataclasses import dataclass

import numpy as np

KM_A_MILE = 1.609344


@dataclass(frozen=True)
class Section:
    """A uniform stretch, by its total series impedance and shunt admittance.

    `z0_mutual_ohm` couples it to a parallel circuit. A series capacitor is a section of no length.
    """

    length_km: float
    z1_ohm: complex
    z0_ohm: complex
    y1_s: complex = 0j
    y0_s: complex = 0j
    z0_mutual_ohm: complex = 0j
    name: str = ""
    is_charging_assumed: bool = False
    is_cable: bool = False
    wave_km_per_ms: float | None = None
    is_speed_stated: bool = False

    @property
    def is_capacitor(self) -> bool:
        return self.length_km == 0


@dataclass(frozen=True)
class Position:
    """`km` along the leg of end number `leg`, from that end."""

    leg: int
    km: float


@dataclass(frozen=True)
class Tower:
    name: str
    place: Position


@dataclass(frozen=True)
class Line:
    """Each end has a leg, whose sections run from it to where the legs meet.

    On a line of two ends they meet at the second end, whose leg is empty. `sources_ohm` has the
    impedance behind each end, where known.
    """

    ends: tuple[str, ...]
    legs: tuple[tuple[Section, ...], ...]
    sources_ohm: tuple[complex | None, ...] = (None, None, None)
    towers: tuple[Tower, ...] = ()
    name: str = ""

    @property
    def is_teed(self) -> bool:
        return len(self.ends) > 2

    @property
    def length_km(self) -> float:
        return sum(self.leg_km(leg) for leg in range(len(self.legs)))

    @property
    def z1_ohm(self) -> complex:
        """Of all conductors, without capacitors."""
        return sum((s.z1_ohm for leg in self.legs for s in leg if not s.is_capacitor), 0j)

    @property
    def has_capacitor(self) -> bool:
        return any(section.is_capacitor for leg in self.legs for section in leg)

    def leg_km(self, leg: int) -> float:
        return sum(section.length_km for section in self.legs[leg])

    def km_from(self, end: int, place: Position) -> float:
        """Along the conductors."""
        if end == place.leg:
            return place.km
        return self.leg_km(end) + self.leg_km(place.leg) - place.km

    def route(self, end: int) -> tuple[Section, ...]:
        """The sections that an end sees without infeed: up to the far end, or up to the tee."""
        return self.legs[end] or self.legs[0][::-1]

    def place_from(self, end: int, km: float) -> Position:
        """The place that lies `km` along an end's route."""
        return Position(end, km) if self.legs[end] else Position(0, self.length_km - km)

    def section_at(self, place: Position) -> Section:
        sections = [each for each in self.legs[place.leg] if not each.is_capacitor]
        ends_km = np.cumsum([section.length_km for section in sections])
        return sections[min(int(np.searchsorted(ends_km, place.km)), len(sections) - 1)]


@dataclass(frozen=True)
class Span:
    """Section number `index` of `sections`, which run from end number `end`."""

    end: int
    sections: tuple[Section, ...]
    index: int

    @property
    def section(self) -> Section:
        return self.sections[self.index]

    def km(self, share: float) -> float:
        """From the end to this share of the section, which may lie outside it."""
        before_km = sum(section.length_km for section in self.sections[: self.index])
        return before_km + share * self.section.length_km


def spans(end: int, sections: tuple[Section, ...]) -> list[Span]:
    """Those that a fault can lie on."""
    return [Span(end, sections, i) for i, each in enumerate(sections) if not each.is_capacitor]
