"""What a run found out before and beside its scan: the magnetic order, the dipoles, and the zone boundary."""

from typing import Literal

from pydantic import Field

from .base import Record

MagneticOrder = Literal["none", "ferromagnetic", "antiferromagnetic", "ferrimagnetic"]


class TriedOrder(Record):
    """One magnetic order, on the coarse settings of the search."""

    q: list[float] = Field(description="Wave vector of its starting moments, in the zone of the crystal without spin.")
    order: MagneticOrder | None = Field(description="The order in which it ended; null if its scf run failed.")
    energy_ev: float | None = Field(
        description="Its energy above that of the same cell without spin, per formula unit; null if its scf run failed."
    )
    moment_bohr: float | None = Field(description="Its absolute moment per formula unit; null if its scf run failed.")


class Magnetism(Record):
    """The search for a magnetic order."""

    tried: list[TriedOrder] = Field(description="The orders that were tried, the ferromagnet first.")
    chosen: int | None = Field(description="Index of the lowest among them; null if none is lower than no spin.")

    def describe(self) -> str:
        """Return the choice and what it gains, in one line."""
        converged = [each for each in self.tried if each.energy_ev is not None]
        ranked = sorted(converged, key=lambda each: each.energy_ev or 0)
        failures = len(self.tried) - len(converged)
        failed = f" {failures} did not converge." if failures else ""
        if self.chosen is None:
            return f"None of {len(self.tried)} magnetic orders is lower than no spin.{failed}"
        best = ranked[0]
        gains_ev = [-(each.energy_ev or 0) for each in ranked]
        cell = " in a doubled cell" if any(best.q) else ""
        text = f"The lowest of {len(self.tried)} orders is {best.order}{cell}, {gains_ev[0]:.3f} eV per formula unit"
        next_best = f" and {gains_ev[0] - gains_ev[1]:.3f} eV below the next" if len(gains_ev) > 1 else ""
        return f"{text} below no spin{next_best}.{failed}"


class Dielectric(Record):
    """The response of the undoped host to an electric field, from ph.x."""

    electronic: list[list[float]] = Field(description="The dielectric tensor ε∞, in the axes of `cell_angstrom`.")
    born_charges_e: list[list[list[float]]] = Field(description="Born charges as (atom, field, displacement).")


class BoundaryPoint(Record):
    """The harmonic phonons at one wave vector on the boundary of the zone."""

    label: str = Field(description="Name of the wave vector.")
    q: list[float] = Field(description="The wave vector, in the reciprocal basis of `cell_angstrom`.")
    frequency_mev: list[float] = Field(description="Phonon energies ħω in rising order; negative if imaginary.")


class ZoneBoundary(Record):
    """The check that the crystal is stable at the zone boundary. These modes are not frozen."""

    points: list[BoundaryPoint] = Field(description="The wave vectors that were checked.")
    missing: list[str] = Field([], description="Names of the wave vectors at which a job failed.")
