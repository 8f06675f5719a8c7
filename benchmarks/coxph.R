# Prints the seconds that coxph takes alone, without reading the file.
library(survival)
rows <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
cat(system.time(coxph(Surv(start, stop, event) ~ sex + age + marital + mood + frailty(base), rows))[["elapsed"]])
