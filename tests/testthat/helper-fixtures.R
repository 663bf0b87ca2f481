# Fits that several tests only read.

# Runs the seeded `code` once for all tests. Processes share its result through the folder that
# STFACTOR_FIXTURES names, which must be new for each run.
fixture <- local({
  known <- list()
  function(name, code) {
    folder <- Sys.getenv("STFACTOR_FIXTURES")
    file <- file.path(folder, paste0(name, ".rds"))
    if (is.null(known[[name]])) {
      known[[name]] <<- if (nzchar(folder) && file.exists(file)) readRDS(file) else code
      if (nzchar(folder) && !file.exists(file)) {
        saveRDS(known[[name]], partial <- tempfile(tmpdir = folder), compress = FALSE)
        file.rename(partial, file)
      }
    }
    known[[name]]
  }
})

example_fit <- function() {
  fixture("dpc", fit_dpc(
    example_data(), random_walk() + cyclic("year"), mean = ~elevation,
    control = mcmc_control(draws = 400, seed = 1, progress = FALSE)
  ))
}

example_field <- function(method = "ml") {
  fixture(paste0("field-", method), suppressMessages(fit_field(
    subset(example_data(c("so2", "so4")), time > "2016-12-01"), method = method,
    control = mcmc_control(2, 40, seed = 1, progress = FALSE)
  )))
}

coupled_example <- function() {
  fixture("coupled", {
    table <- simulated_network()
    table$so4[table$time >= "2018-10-01"] <- NA
    fit_sdfm(
      example_data(c("so4", "so2"), table), "so4", random_walk() + autoregressive(2), "so2",
      control = mcmc_control(2, 150, 150, seed = 1)
    )
  })
}

sources_example <- function() {
  fixture("sources", fit_receptor(
    sources_data(), attr(simulated_sources(), "truth") > 0, method = "ml",
    control = mcmc_control(seed = 1)
  ))
}
