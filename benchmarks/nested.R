# metafor's three-level model, with each study left out in turn: nested.R EFFECT_SIZES MOST.
# It prints the fit, then the seconds that the fit and the first MOST refits took.
suppressMessages(library(metafor))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
rows$estimate <- seq_len(nrow(rows))
fitted <- function(rows) {
  covariance <- vcalc(vi, cluster = study, obs = estimate, data = rows, rho = 0.6)
  rma.mv(yi, covariance, random = ~ 1 | study / estimate, data = rows, sparse = TRUE)
}

seconds <- system.time({
  whole <- fitted(rows)
  for (left_out in head(unique(rows$study), as.integer(arguments[2]))) fitted(rows[rows$study != left_out, ])
})[["elapsed"]]
cat(coef(whole), whole$se, sqrt(whole$sigma2), seconds, "\n")
