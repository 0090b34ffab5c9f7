"""The uncertain Earth, as a map from the unit cube to Earths."""

from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from seismlmc.base.arrays import Floats
from seismlmc.base.schema import FieldError, Section
from seismlmc.problem.earth import MIN_VP_VS, Earth, Material

Spread = Annotated[float, Field(ge=0, lt=1)]
MaterialT = TypeVar("MaterialT", bound=Material)


class Prior(Section):
    """Each layer and body is drawn on its own: density and vs uniformly within a relative spread of their stated
    values, and vp/vs uniformly in `vp_vs`, or kept as stated if that is left out."""

    density_spread: Spread = 0.0
    vs_spread: Spread = 0.0
    vp_vs: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.vp_vs and not MIN_VP_VS < self.vp_vs[0] <= self.vp_vs[1] <= 100:
            raise FieldError(("vp_vs",), f"must be [from, to] with {MIN_VP_VS:.3f} < from <= to <= 100")
        return self

    def dimension(self, earth: Earth) -> int:
        return 3 * len(earth.materials)

    def draw(self, earth: Earth, uniforms: Floats) -> Earth:
        """The Earth at a point of the unit cube. The speeds come first, as they matter most to a Sobol sequence."""
        rows = uniforms.reshape(3, -1).T.tolist()
        layers = [self._perturb(layer, *row) for layer, row in zip(earth.layers, rows, strict=False)]
        bodies = [self._perturb(body, *row) for body, row in zip(earth.bodies, rows[len(layers) :], strict=True)]
        return earth.replace(layers=tuple(layers), bodies=tuple(bodies))

    def fastest(self, earth: Earth) -> Earth:
        """The Earth with every speed at its upper bound."""
        return self.draw(earth, np.ones(self.dimension(earth)))

    def _perturb(self, material: MaterialT, for_vs: float, for_ratio: float, for_density: float) -> MaterialT:
        vs = material.vs * (1 + self.vs_spread * (2 * for_vs - 1))
        low, high = self.vp_vs or (material.vp / material.vs,) * 2
        density = material.density * (1 + self.density_spread * (2 * for_density - 1))
        return material.replace(vs=vs, vp=vs * (low + (high - low) * for_ratio), density=density)
