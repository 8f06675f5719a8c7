# metafor's three-level model, with each study left out in turn: nested.R EFFECT_SIZES MOST.
# It prints the fit, then the seconds that the fit and the first MOST refits took.
suppressMessages(library(metafor))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
rows$estimate <- ave(rows$yi, rows$study, FUN = seq_along)
covariance <- vcalc(vi, cluster = study, obs = estimate, data = rows, rho = 0.6)
fitted <- function(kept) {
  rma.mv(yi, covariance[kept, kept], random = ~ 1 | study / estimate, data = rows[kept, ], sparse = TRUE)
}

seconds <- system.time({
  whole <- fitted(TRUE)
  for (left_out in head(unique(rows$study), as.integer(arguments[2]))) fitted(rows$study != left_out)
})[["elapsed"]]
cat(coef(whole), whole$se, sqrt(whole$sigma2), seconds, "\n")
