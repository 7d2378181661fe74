"""What acts on a molecule besides H, T1 and T2: its tube, its tumbling and geometry, and slow noise."""

from collections.abc import Collection
from dataclasses import dataclass, replace

Vector = tuple[float, float, float]
USUAL_LENGTH_M = 0.018


@dataclass(frozen=True)
class Shielding:
    """An axial tensor: the shift along its axis less that across it.

    The axis is `axis`, in the frame of the positions; or lies `angle_deg` from the line to the spin `towards`. With
    neither, the tensor is correlated with nothing else.
    """

    spin: str
    anisotropy_ppm: float
    towards: str | None = None
    angle_deg: float = 0.0
    axis: Vector | None = None

    def among(self, names: Collection[str]) -> "Shielding":
        """Drop a direction that is given by a spin outside these."""
        return self if self.towards in names else replace(self, towards=None, angle_deg=0.0)


@dataclass(frozen=True)
class Noise:
    """An Ornstein-Uhlenbeck offset on one spin, or on all of a group together."""

    spin: str
    rms_hz: float
    correlation_s: float


@dataclass(frozen=True)
class Surroundings:
    """Spins are given by name. A distance or a rate to a group is to each of its members.

    `cross_rates` are measured Solomon rates sigma, in 1/s: d<Iz>/dt of the first spin gains -sigma (<Sz> - its thermal
    value) from the second. The reverse rate is sigma S (S + 1) / (I (I + 1)). A Molecule checks all of this.
    """

    length_m: float = USUAL_LENGTH_M
    diffusion_m2_s: float = 0.0
    tumbling_s: float | None = None
    distances_m: tuple[tuple[str, str, float], ...] = ()
    positions_m: tuple[tuple[str, Vector], ...] = ()
    shieldings: tuple[Shielding, ...] = ()
    cross_rates: tuple[tuple[str, str, float], ...] = ()
    noises: tuple[Noise, ...] = ()

    @property
    def has_redfield(self) -> bool:
        """Whether anything relaxes the spins beyond their own T1 and T2."""
        geometry = self.distances_m or self.positions_m or self.shieldings
        return bool(self.tumbling_s and geometry or self.cross_rates)

    def among(self, names: Collection[str]) -> "Surroundings":
        """Keep what concerns only these spins."""
        distances = tuple(row for row in self.distances_m if row[0] in names and row[1] in names)
        positions = tuple(row for row in self.positions_m if row[0] in names)
        if len(positions) == 1:
            positions = ()
        shieldings = tuple(shielding.among(names) for shielding in self.shieldings if shielding.spin in names)
        return replace(
            self,
            tumbling_s=self.tumbling_s if distances or positions or shieldings else None,
            distances_m=distances,
            positions_m=positions,
            shieldings=shieldings,
            cross_rates=tuple(row for row in self.cross_rates if row[0] in names and row[1] in names),
            noises=tuple(noise for noise in self.noises if noise.spin in names),
        )
