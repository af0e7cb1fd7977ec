"""A distribution in other working parameters than its own."""

from dataclasses import dataclass

from simstudy.inference.parameters import Parameter
from simstudy.lifetest.distributions.base import Family


@dataclass(frozen=True)
class Reparametrised(Family):
    """It is the `inner` distribution in all that does not depend on the working parameters."""

    inner: Family

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.inner.parameters

    @property
    def place_of_slopes(self) -> int:
        return self.inner.place_of_slopes

    @property
    def whole_line(self) -> bool:
        return self.inner.whole_line

    @property
    def is_charted(self) -> bool:
        return self.inner.is_charted

    @property
    def compiled(self) -> bool:
        return self.inner.compiled
