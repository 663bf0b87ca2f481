# Saves small fits, and a checkpoint, in the installed package's format. Every later release must
# open them, so run this once when the format changes, and keep the folders of earlier formats.
source("validation/common.R")

folder <- file.path("tests/testthat/saved", paste0("format-", stfactor:::fit_format))
if (dir.exists(folder)) stop(folder, " exists, and must not change.", call. = FALSE)
dir.create(folder, recursive = TRUE)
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
  "receptor-ml" = fit_receptor(samples, sources, method = "ml", control = control())
)
for (name in names(fits)) {
  saveRDS(
    list(fit = fits[[name]], answers = saved_answers(fits[[name]])), paste0(name, ".rds"),
    compress = "xz"
  )
}

# A run that stopped after five draws. `resume()` replaces the path that it holds.
fault <- list(stfactor.fault = list(kind = "panic", after = 5))
file <- tempfile()
stopped <- withr::with_options(
  fault, suppressWarnings(update(fits$dpc, control = control(checkpoint = file)))
)
checkpoint <- readRDS(file)
checkpoint$fit$control$checkpoint <- "stopped.checkpoint"
saveRDS(checkpoint, "stopped.checkpoint", compress = "xz")
