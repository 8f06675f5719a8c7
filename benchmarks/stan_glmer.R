# Prints the least ESS of a Poisson model with an intercept by cluster, spared the split into intervals.
library(rstanarm)
rows <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
fit <- stan_glmer(event ~ sex + age + marital + mood + (1 | base), rows, poisson, offset = log(stop - start),
                  cores = 2, seed = 1, refresh = 0)
found <- summary(fit)
cat(min(found[!rownames(found) %in% c("mean_PPD", "log-posterior"), "n_eff"]))
