"""A family's open figures as a point in the unit cube, which is what the search moves."""

from dataclasses import dataclass, replace

import numpy as np

from milac_hw.chooser.family import Family, Figures
from milac_hw.pcb.dimensions import half_wave
from milac_hw.pcb.piece_models import shipped_fits
from milac_hw.pcb.placement import shortest_line

# An inductor lies between these multiples of the one that centres the cell's range.
_LEAST_INDUCTOR, _MOST_INDUCTOR = 0.5, 5.0
_GRID, _WIDTH_GRID = 0.5e-3, 0.1e-3
_MATCH_WIDTHS = (0.3e-3, 3.0e-3)
# This share of a line's range means "as short as fits".
_SHORTEST = 0.15
Point = dict[str, float]


@dataclass(frozen=True, eq=False)
class Space:
    """extras: what is tried beyond inductors and lines: "width", "match", and the classes that get printed stubs."""

    family: Family
    extras: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The family's, and the extras in words."""
        words = {"width": "a chosen line width", "match": "a matching section"}
        stubs = [extra.partition(".")[2] for extra in self.extras if extra not in words]
        extras = [words[extra] for extra in self.extras if extra in words]
        return ", ".join([self.family.name, *extras, *[f"printed stubs ({', '.join(stubs)})"] * bool(stubs)])

    def names(self) -> list[str]:
        """Return the open figures."""
        family, names = self.family, []
        for group, members in family.groups().items():
            if (members & family.open_inductors).any():
                names.append(f"{group}.stub" if group in self.extras else f"{group}.inductor")
            if (members & family.open_lines).any():
                names += [f"{group}.near", f"{group}.far"][: 1 + group.startswith("series")]
        if "width" in self.extras:
            names += ["width", "feed"][: 1 + bool(np.isnan(family.dimensions.feeds).all())]
        return names + ["match.length", "match.width"] * ("match" in self.extras)

    def variants(self) -> list["Space"]:
        """Return this space with each extra that the spec leaves open."""
        free, groups = self.family.free, self.family.groups()
        shunts = [
            name for name in groups if name.startswith("shunt") and self.family.open_inductors[groups[name]].all()
        ]
        extras: list[tuple[str, ...]] = [
            (name,) for name in ("width", "match") if name in free and name not in self.extras
        ]
        extras += [(*shunts[-1:],), (*shunts,)] * ("stubs" in free)
        return [replace(self, extras=self.extras + own) for own in dict.fromkeys(extras) if own]

    def plain(self, ratio: float) -> Point:
        """Return the shortest lines, with every inductor this many times the one that centres its cell."""
        share = float(np.log(ratio / _LEAST_INDUCTOR) / np.log(_MOST_INDUCTOR / _LEAST_INDUCTOR))
        return {name: share if name.endswith("inductor") else _SHORTEST / 2 for name in self.names()}

    def carried(self, point: Point, origin: "Space") -> Point:
        """Return the point that is most like one of another space. A stub starts at its inductor's reactance."""
        given, figures = self.family.dimensions, origin.figures(point)
        (narrow, wide), omega = self._widths(), 2 * np.pi * self.family.cells.frequency
        starts = {"width": (given.width - narrow) / max(wide - narrow, 1e-9), "feed": _SHORTEST / 2}
        starts |= {"match.length": 0.3, "match.width": float(np.interp(given.width, _MATCH_WIDTHS, (0, 1)))}
        for name in self.names():
            if name.endswith("stub") and name not in point:
                reactance = omega * figures[name.replace("stub", "inductor")] / self.family.impedance
                starts[name] = float(np.arctan(reactance) * 2 / np.pi)
        return {name: float(np.clip((starts | point)[name], 0.02, 0.98)) for name in self.names()}

    def _widths(self) -> tuple[float, float]:
        """The widths whose pieces were solved. On another stack-up they keep their w/h."""
        fits = self.family.pieces or shipped_fits()
        taller = self.family.dimensions.stackup.height / fits.stackup.height
        narrow, wide = np.clip([fits.fits[0].width * taller, fits.fits[-1].width * taller], 0.6e-3, 3.2e-3).tolist()
        return narrow, wide

    def figures(self, point: Point) -> Figures:
        """Return what a point stands for, on grids that a user would write."""
        family, figures = self.family, Figures()
        if "width" in point:
            narrow, wide = self._widths()
            figures["width"] = _on_grid(narrow + (wide - narrow) * point["width"], _WIDTH_GRID)
        given = replace(family.dimensions, width=figures.get("width", family.dimensions.width))
        least, half = shortest_line(given), half_wave(given.stackup, given.width, family.cells.frequency)
        least = float(np.ceil(least / _GRID - 1e-6) * _GRID)
        for name, share in point.items():
            group, _, kind = name.rpartition(".")
            if kind == "inductor":
                wanted = family.resonant(group) * _LEAST_INDUCTOR * (_MOST_INDUCTOR / _LEAST_INDUCTOR) ** share
                figures[name] = family.fitted(family.first_open(group), wanted).inductor or wanted
            elif kind in ("near", "far", "feed"):
                beyond = (share - _SHORTEST) / (1 - _SHORTEST) * min(half, 0.1)
                figures[name] = _on_grid(least + beyond, _GRID) if beyond >= 0 else 0
            elif kind == "stub":
                figures[name] = max(_on_grid(share * min(half / 2, 0.1), _GRID / 5), round(least, 9))
            elif name == "match.length":
                figures[name] = _on_grid(1e-3 + share * min(0.7 * half, 0.09), _GRID)
            elif name == "match.width":
                figures[name] = _on_grid(float(np.interp(share, (0, 1), _MATCH_WIDTHS)), _WIDTH_GRID)
        return figures


def _on_grid(metres: float, step: float) -> float:
    return round(round(metres / step) * step, 9)
