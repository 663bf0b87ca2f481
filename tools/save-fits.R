# Saves small fits, and a checkpoint, in the installed package's format. Every later release must
# open them, so run this when the format changes or a model is added. It keeps every file that
# exists.
source("validation/common.R")

folder <- file.path("tests/testthat/saved", paste0("format-", stfactor:::fit_format))
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
setwd(folder)

control <- function(...) mcmc_control(2, 12, 20, seed = 1, progress = FALSE, ...)
net <- function(...) subset(example_data(c("so2", "so4"), ...), time > "2018-09-01")
sources <- attr(simulated_sources(), "truth") > 0
samples <- subset(sources_data(), time < min(simulated_sources()$time) + 60)
fits <- list(
  dpc = fit_dpc(
    net(), random_walk() + cyclic("year"), mean = ~lat, knots = 3, control = control()
  ),
  "dpc-student" = withr::with_options(list(stfactor.integrate_site_effects = FALSE), fit_dpc(
    net(limit = c(so2 = 0.8)), random_walk(), site_mean = ~1, knots = 3, errors = "student",
    control = control()
  )),
  "dpc-censored" = fit_dpc(
    net(limit = c(so2 = 0.8)), random_walk(), knots = 3, control = control(sampler = "independence")
  ),
  "dpc-rotated" = withr::with_options(
    list(stfactor.rotate = TRUE), fit_dpc(net(), random_walk(), knots = 3, control = control())
  ),
  sdfm = fit_sdfm(net(), "so4", autoregressive(2), "so2", control = control()),
  receptor = fit_receptor(samples, sources, control = control()),
  "receptor-ml" = fit_receptor(samples, sources, method = "ml", control = control()),
  apportionment = fit_receptor(samples, 3, control = control()),
  "apportionment-ml" = fit_receptor(samples, 3, method = "ml", control = control()),
  field = fit_field(net(), mean = ~lat, similarity = ~lat, control = control()),
  "field-student" = fit_field(net(limit = c(so2 = 0.8)), errors = "student", control = control()),
  "field-ml" = fit_field(
    subset(example_data("so2"), time > "2016-06-01"), method = "ml", control = control()
  )
)
for (name in names(fits)[!file.exists(paste0(names(fits), ".rds"))]) {
  fit <- fits[[name]]
  saved <- list(fit = fit, answers = saved_answers(fit), fitted = fitted(fit, ndraws = 10))
  saveRDS(saved, paste0(name, ".rds"), compress = "xz")
}

# A run that stopped after five draws. `resume()` replaces the path that it holds.
if (file.exists("stopped.checkpoint")) quit()
fault <- list(stfactor.fault = list(kind = "panic", after = 5))
file <- tempfile()
stopped <- withr::with_options(
  fault, suppressWarnings(update(fits$dpc, control = control(checkpoint = file)))
)
checkpoint <- readRDS(file)
checkpoint$fit$control$checkpoint <- "stopped.checkpoint"
saveRDS(checkpoint, "stopped.checkpoint", compress = "xz")
