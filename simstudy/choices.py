"""The names that public arguments take, for type checkers. Case and hyphens do not matter."""

from typing import Literal

ModelName = Literal[
    "step-stress",
    "constant-stress",
    "ramp-stress",
    "partial-step",
    "partial-constant",
    "single-sample",
    "two-sample",
    "own",
]
DistributionName = Literal[
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "generalized-exponential",
    "generalized-logistic",
    "linear-exponential",
    "gamma",
    "generalized-gamma",
    "gompertz",
    "burr-xii",
    "lomax",
    "chen",
    "rayleigh",
    "lindley",
    "kumaraswamy",
    "inverse-weibull",
    "exponentiated-weibull",
    "inverse-gaussian",
    "birnbaum-saunders",
    "nadarajah-haghighi",
    "half-logistic",
    "normal",
    "weibull-shape-scale",
]
RelationshipName = Literal["linear", "power", "arrhenius", "inverse-power", "none"]
Acceleration = Literal["time", "hazard"]
IntervalName = Literal[
    "wald",
    "wald-log",
    "wald-expected",
    "percentile",
    "percentile-shortest",
    "bootstrap-t",
    "bootstrap-t-log",
    "bootstrap-t-shortest",
    "bca",
    "profile",
    "profile-calibrated",
    "exact",
    "credible",
    "hpd",
    "own",
]
EstimatorName = Literal["mle", "bias-corrected", "mps", "ls", "wls"]
Criterion = Literal["D", "A", "quantile"]
Varied = Literal["lowest_stress", "tau", "change_times", "allocation"]
TemperatureUnit = Literal["celsius", "kelvin", "fahrenheit"]
Layout = Literal["units", "readouts", "cumulative", "new-failures", "one-shot", "wide"]
DateOrder = Literal["dmy", "mdy", "ymd"]
