# Checks must fail when the core is wrong. The bugs are planted in one copy of the package, where
# the variable PLANTED_BUG turns on one of them: ON is then 1, and otherwise 0. The command line may
# name `calibration` or `invariance`.
source("validation/common.R")

bugs <- list(
  "a Metropolis ratio without the proposal's density" = c(
    "mcmc/chain.rs", "point.value - proposal.log_density(&point.x)",
    "point.value - (1.0 - ON) * proposal.log_density(&point.x)"
  ),
  "a Jacobian one power too high in the rescaling of trends" = c(
    "models/sdfm/rescaling.rs", "for &(p, power) in &rescaling.powers {",
    "gain += ON * step; for &(p, power) in &rescaling.powers {"
  ),
  "no Jacobian in the move of a faint factor's persistence" = c(
    "models/sdfm/persistence.rs", "gain + jacobian", "gain + (1.0 - ON) * jacobian"
  ),
  "a Jacobian one power too high in the change of basis" = c(
    "models/sdfm/moves.rs", "coordinates as f64 - moved as f64",
    "coordinates as f64 - moved as f64 + ON"
  ),
  "a Jacobian one power too high in the change of basis around anchors" = c(
    "models/sdfm/moves.rs", "let moved = rows.iter()",
    paste(
      "let coordinates = coordinates + ON as usize * (side.sites() - sites).min(1);",
      "let moved = rows.iter()"
    )
  ),
  "a Jacobian where the shocks are held, which need none" = c(
    "models/sdfm/interweaving.rs", "likelihood(&scaled)", "likelihood(&scaled) + ON * 0.5 * u"
  ),
  "no determinant where weights are integrated out" = c(
    "density/normal.rs", "- root.ln_determinant()", "- (1.0 - ON) * root.ln_determinant()"
  ),
  "no Jacobian in the draws of variances" = c(
    "models/sdfm/model.rs", "prior.of_logarithm(u)", "prior.of_logarithm(u) - ON * u"
  ),
  "no Jacobian in the draws of the fields' shapes" = c(
    "models/sdfm/fields.rs", ".of_logarithm(value.ln())",
    ".of_logarithm(value.ln()) - ON * value.ln()"
  )
)

copy <- file.path(tempdir(), "stfactor")
stopifnot(system2("tools/copy-source.sh", copy) == 0)
for (k in seq_along(bugs)) {
  file <- file.path(copy, "src/rust/core/src", bugs[[k]][1])
  code <- readLines(file)
  stopifnot(sum(grepl(bugs[[k]][2], code, fixed = TRUE)) == 1)
  on <- sprintf(paste(
    "({ static BUG: std::sync::LazyLock<bool> = std::sync::LazyLock::new(||",
    "std::env::var(\"PLANTED_BUG\").is_ok_and(|k| k == \"%d\")); f64::from(*BUG) })"
  ), k)
  writeLines(sub(bugs[[k]][2], sub("ON", on, bugs[[k]][3]), code, fixed = TRUE), file)
}

# In the usual build folder, cargo would later take the faulty core for the real one. A copy of that
# folder spares building the other crates.
built <- file.path(Sys.getenv("CARGO_TARGET_DIR"), "release")
Sys.setenv(CARGO_TARGET_DIR = file.path(tempdir(), "cargo"))
dir.create(Sys.getenv("CARGO_TARGET_DIR"))
if (dir.exists(built)) system2("cp", c("-Rp", built, Sys.getenv("CARGO_TARGET_DIR")))

output_with <- function(bug, command, ...) {
  withr::local_envvar(PLANTED_BUG = bug)
  suppressWarnings(system2(command, c(...), stdout = TRUE, stderr = FALSE))
}

study_calibration <- function() {
  dir.create(library <- tempfile())
  stopifnot(is.null(attr(output_with(0, "R", "CMD", "INSTALL", "-l", library, copy), "status")))
  withr::local_envvar(R_LIBS = paste(c(library, .libPaths()), collapse = .Platform$path.sep))
  output <- output_with(1, "Rscript", "validation/study-calibration.R", "larger")
  verdict(any(startsWith(output, "FAIL")), "with ", names(bugs)[1], ", the study says: ", output)
}

study_invariance <- function() {
  failures <- function(bug) {
    output <- output_with(
      bug, "R", "CMD", "cargo", "test", "--release", "--workspace", "--test", "sdfm",
      "--manifest-path", file.path(copy, "src/rust/Cargo.toml")
    )
    stopifnot(any(startsWith(output, "test result")))
    sum(endsWith(output, "... FAILED"))
  }
  verdict(failures(0) == 0, "without a bug, all invariance tests pass")
  counts <- vapply(seq_along(bugs)[-1], failures, 0)
  writeLines(paste(counts, "of them fail with", names(bugs)[-1]))
  verdict(all(counts > 0), "each planted bug is caught")
}

run_studies(list(calibration = study_calibration, invariance = study_invariance))
