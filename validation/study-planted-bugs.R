# Calibration must fail when the core is wrong. Each bug is planted in a copy of the package.
source("validation/common.R")

bugs <- list(
  list(
    name = "a Metropolis ratio without the proposal's density", design = "larger",
    file = "mcmc/chain.rs", from = "point.value - proposal.log_density(&point.x)",
    to = "point.value"
  )
)

install_with_bug <- function(bug) {
  copy <- file.path(tempdir(), "stfactor")
  unlink(copy, recursive = TRUE)
  files <- c("DESCRIPTION", "NAMESPACE", dir(c("R", "src"), full.names = TRUE, recursive = TRUE))
  files <- files[!grepl("^src/rust/target/|[.](o|so)$", files)]
  for (folder in unique(dirname(files))) {
    dir.create(file.path(copy, folder), FALSE, recursive = TRUE)
  }
  file.copy(files, file.path(copy, files))
  file <- file.path(copy, "src/rust/core/src", bug$file)
  code <- readLines(file)
  stopifnot(sum(grepl(bug$from, code, fixed = TRUE)) == 1)
  writeLines(sub(bug$from, bug$to, code, fixed = TRUE), file)
  library <- tempfile()
  dir.create(library)
  # In the usual build folder, cargo would later take the faulty core for the real one.
  withr::local_envvar(CARGO_TARGET_DIR = file.path(tempdir(), "cargo"))
  stopifnot(
    system2("R", c("CMD", "INSTALL", "-l", library, copy), stdout = FALSE, stderr = FALSE) == 0
  )
  library
}

for (bug in bugs) {
  libraries <- paste(c(install_with_bug(bug), .libPaths()), collapse = .Platform$path.sep)
  output <- withr::with_envvar(c(R_LIBS = libraries), {
    arguments <- c("validation/study-calibration.R", bug$design)
    suppressWarnings(system2("Rscript", arguments, stdout = TRUE))
  })
  verdict(
    any(startsWith(output, "FAIL: calibration")), "with ", bug$name, ", the study says: ", output
  )
}
