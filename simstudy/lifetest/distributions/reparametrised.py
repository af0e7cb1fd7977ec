"""A distribution in other working parameters than its own."""

from dataclasses import dataclass

from simstudy.lifetest.distributions.base import Family


@dataclass(frozen=True)
class Reparametrised(Family):
    """It is the `inner` distribution in all that does not depend on the working parameters."""

    inner: Family

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.inner.parameters

    @property
    def positive(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.inner.positive

    @property
    def scales(self) -> int:  # type: ignore[override]
        return self.inner.scales

    @property
    def whole_line(self) -> bool:  # type: ignore[override]
        return self.inner.whole_line

    @property
    def compiled(self) -> bool:  # type: ignore[override]
        return self.inner.compiled

    @property
    def rescales(self) -> bool:
        return self.inner.rescales
