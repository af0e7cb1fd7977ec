import pytest
from paper_references import (
    assert_within_monte_carlo_error,
    paired,
    reference,
    study_of,
    summary_of,
)

CELL = ["n", "alpha", "beta", "lambda"]


@pytest.fixture(scope="module")
def summary():
    return summary_of(study_of("hassan", replications=2000))


def test_estimates_and_wald_intervals_agree_with_the_reference(summary):
    names = (summary["method"] + "_" + summary["statistic"]).str.lstrip("_")
    ours = summary.assign(statistic=names.where(summary["level"] != 0.99, names + "_99"))
    theirs = reference("hassan")
    theirs = theirs[~theirs["statistic"].str.contains("cramer_rao|observed|median_width")]
    assert len(theirs) == 45 * 9
    assert_within_monte_carlo_error(paired(theirs, ours, CELL))


def test_the_inverse_information_is_the_cramer_rao_bound(summary):
    theirs = reference("hassan").query("statistic.str.startswith('cramer_rao')").copy()
    pairs = theirs["parameter"].str.split(":").map(sorted)
    theirs["parameter"] = pairs.str[0]
    theirs["statistic"] = [
        f"asymptotic_cov_{'_'.join(pair)}" if pair[1:] else "asymptotic_variance" for pair in pairs
    ]
    both = paired(theirs, summary, CELL)
    assert both["value"].tolist() == pytest.approx(both["value_reference"].tolist(), 2e-5, 1e-9)
