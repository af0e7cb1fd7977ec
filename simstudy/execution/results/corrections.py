"""Tell the owner of an earlier release's store which results have since been corrected."""

from collections.abc import Iterator

from simstudy.execution.results import stopping
from simstudy.execution.results.error_report import with_status
from simstudy.execution.results.quotas import planned_blocks
from simstudy.execution.store import Store
from simstudy.execution.store.manifest import FIRST_RELEASE, Manifest
from simstudy.variables import OWN, Outcome, Status

# These name what that release had, so they do not grow with the registries.
_LOG_LOCATION_SCALE = {"weibull", "lognormal", "loglogistic", "exponential"}
_BUILT_IN = {
    *_LOG_LOCATION_SCALE,
    "generalized-exponential",
    "linear-exponential",
    "generalized-logistic",
}
_WITHOUT_RESAMPLES = {"wald", "wald-log", "wald-expected", "profile"}


def corrections_notice(store: Store) -> str:
    """What may change and how to recompute it; empty if nothing in the store is affected."""
    manifest, paragraphs = store.manifest, []
    if FIRST_RELEASE not in manifest.releases:
        return ""
    is_own = manifest.spec.model_name == OWN
    if (
        affected := [*_of_returns(store)]
        if is_own
        else [*_of_fits(store), *_of_estimands(manifest)]
    ):
        paragraphs += [
            f"simstudy {FIRST_RELEASE} computed results in this store. They are kept as they"
            " are, but corrections since then may change these:",
            *(f"  - {text}" for text in affected),
            "To recompute them, run the same spec into a new store. It draws the same samples.",
        ]
    if manifest.spec.precision and stopping.rule_of(manifest) == stopping.TEXTBOOK:
        paragraphs.append(
            f"simstudy {FIRST_RELEASE} stopped these cells by Monte Carlo errors that can be too"
            " small. To add the replications that the target needs, run the spec into this store"
            " again."
        )
    return "\n".join(paragraphs)


def _of_returns(store: Store) -> Iterator[str]:
    for status in (Outcome.ILL_SHAPED, Outcome.NOT_FINITE):
        if dropped := with_status(status, planned_blocks(store))[0]:
            yield (
                f"Replications with status {status} ({dropped:,}) were dropped whole. Their"
                " infinite"
                " estimates, p-values and sound parameters would now be kept."
            )


def _of_fits(store: Store) -> Iterator[str]:
    manifest = store.manifest
    grid, intervals = manifest.grid, set(manifest.spec.options.intervals)
    refused, cells = with_status(Status.NO_MAXIMUM, planned_blocks(store))
    if refused:
        yield (
            f"Replications with status {Status.NO_MAXIMUM} ({refused:,}, in {len(cells):,} of"
            f" {grid.size:,} cells) may have an estimate after all."
        )
    if _may_have_several_maxima(manifest):
        yield "An estimate may be at a lower maximum than the highest, above all in small samples."
    if intervals & {"profile", "profile-calibrated"}:
        yield "Profile bounds may be too narrow, or missing."
    is_corrected = "bias-corrected" in grid.values("estimator")
    if is_corrected or intervals - _WITHOUT_RESAMPLES:
        yield "Resamples that were left out of a bootstrap may have an estimate after all."
    if is_corrected and _fitted(manifest) - _LOG_LOCATION_SCALE:
        yield "A bias-corrected rate or scale, and the lives from it, depend on where x = 0 lies."


def _of_estimands(manifest: Manifest) -> Iterator[str]:
    functions = {table["function"] for table in manifest.spec.options.estimands.values()}
    fitted, true = _fitted(manifest), set(manifest.grid.values("distribution"))
    if "reliability" in functions:
        yield "A reliability near 0 or 1 may lack its standard error or intervals."
    if "mean" in functions and (fitted | true) - _BUILT_IN:
        yield "The mean of your own distribution, true or estimated, may be inexact or infinite."
    if "scale" in functions and "linear-exponential" in fitted | true:
        yield "The scale of the linear exponential is given as exp(a), where it should be a."
    is_misfitted = any(manifest.grid.values("fit_distribution"))
    if "scale" in functions and is_misfitted and (fitted | true) - _LOG_LOCATION_SCALE:
        yield "The true value of a scale is another distribution's, and so is no truth for it."


def _may_have_several_maxima(manifest: Manifest) -> bool:
    fitted = _fitted(manifest)
    if fitted == {"exponential"}:
        return False
    is_stepped = manifest.spec.model_name in ("step-stress", "partial-step")
    is_on_hazard = "hazard" in manifest.grid.values("acceleration")
    return is_stepped or is_on_hazard or bool(fitted - _LOG_LOCATION_SCALE)


def _fitted(manifest: Manifest) -> set[str]:
    chosen = manifest.grid.values("fit_distribution")
    if all(chosen):
        return set(chosen)
    return {*filter(None, chosen), *manifest.grid.values("distribution")}
