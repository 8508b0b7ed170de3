"""A unit as a multiple of powers of SI's base units, and how units combine."""

from __future__ import annotations

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Unit:
    """A value x in this unit is `scale * x + zero` in the base units."""

    scale: float = 1.0
    powers: dict[str, int] = field(default_factory=dict)
    zero: float = 0.0
    angle: int = 0  # the power of the radian, which SI counts as a number
    has_bare_degree: bool = False  # taken for an angle, though it may be a temperature
    is_numeral: bool = False  # written in digits, as the 0.1 of "0.1 degC"

    def __mul__(self, other: Unit) -> Unit:
        """In a product, such as degC/day, a temperature is a difference and has no zero."""
        if other.is_numeral:
            return self.scaled(other.scale)
        if self.is_numeral:
            return other.scaled(self.scale)
        powers = {
            base: self.powers.get(base, 0) + other.powers.get(base, 0)
            for base in self.powers | other.powers
        }
        return Unit(
            self.scale * other.scale,
            {base: power for base, power in powers.items() if power},
            angle=self.angle + other.angle,
            has_bare_degree=self.has_bare_degree or other.has_bare_degree,
        )

    def __pow__(self, exponent: int) -> Unit:
        if exponent == 1:
            return self
        return Unit(
            self.scale**exponent,
            {base: power * exponent for base, power in self.powers.items() if exponent},
            angle=self.angle * exponent,
            has_bare_degree=self.has_bare_degree,
            is_numeral=self.is_numeral,
        )

    def scaled(self, factor: float) -> Unit:
        """Tenths of a degree Celsius still count from freezing."""
        return replace(self, scale=self.scale * factor)

    def measures_the_same_as(self, other: Unit) -> bool:
        if self.angle != other.angle and (self.has_bare_degree or other.has_bare_degree):
            return False
        return self.powers == other.powers
