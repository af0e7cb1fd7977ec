# Fit each data set of a file with Wald intervals. Prints the seconds, and then the slopes.
library(survival)
sets <- split(read.csv(commandArgs(TRUE)[1]), ~set)
fit <- function(data) {
  found <- survreg(Surv(time, event) ~ stress, data)
  confint(found)
  coef(found)[["stress"]]
}
invisible(fit(sets[[1]]))
seconds <- system.time(slopes <- sapply(sets, fit))[["elapsed"]]
cat(format(c(seconds, slopes), digits = 12))
