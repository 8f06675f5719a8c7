# What a reviewer would run on the catheter trials: metafor.R whole | refit | table PATH.
suppressMessages(library(metafor))
trials <- metadat::dat.nielweise2007
arguments <- commandArgs(TRUE)
glmm <- function(model) {
  suppressWarnings(rma.glmm(measure = "OR", ai = ai, n1i = n1i, ci = ci, n2i = n2i, data = trials, model = model))
}

if (arguments[1] == "table") {
  write.csv(with(trials, data.frame(trial = paste(author, year), ai, n1i, ci, n2i)), arguments[2], row.names = FALSE)
} else if (arguments[1] == "refit") {
  glmm("UM.RS")
  cat(system.time(glmm("UM.RS"))[["elapsed"]], "\n")
} else {
  print(glmm("CM.AL"))
  fit <- rma(measure = "OR", ai = ai, n1i = n1i, ci = ci, n2i = n2i, data = trials)
  pdf(tempfile(fileext = ".pdf"))
  forest(fit)
  funnel(fit)
  print(list(fit, leave1out(fit), regtest(fit), trimfill(fit)))
}
