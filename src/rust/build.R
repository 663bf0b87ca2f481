# Builds the Rust core as the static library that its argument names. Makevars runs it. Without an
# argument, it only checks that the tools are there.
#
# The core is always optimised, also under devtools::load_all(). It picks its SIMD instructions at
# run time, so the library runs on any processor of the same architecture.

# A released tarball brings its crates, and leaves nothing behind or in the user's home. Returns
# cargo's options for that.
use_bundled_crates <- function(bundle) {
  folder <- tempfile("crates")
  utils::untar(bundle, exdir = folder)
  Sys.setenv(CARGO_HOME = file.path(folder, "home"))
  settings <- file.path(folder, "config.toml")
  writeLines(c(
    'source.crates-io.replace-with = "vendored"',
    paste0('source.vendored.directory = "', normalizePath(folder, "/"), '/vendor"')
  ), settings)
  c("--offline", "--jobs", "2", "--config", settings)
}

# Where Rust itself is the GNU build, its build scripts ask the linker for libgcc_eh. Rtools keeps
# those symbols in libgcc, so an empty archive serves.
stub_libgcc_eh <- function() {
  writeBin(charToRaw("!<arch>\n"), file.path(tempdir(), "libgcc_eh.a"))
  Sys.setenv(LIBRARY_PATH = paste(Sys.getenv("LIBRARY_PATH"), tempdir(), sep = ";"))
}

build_library <- function(library, folder, target) {
  bundle <- file.path(folder, "vendor.tar.xz")
  built <- Sys.getenv("CARGO_TARGET_DIR")
  if (!nzchar(built)) built <- file.path(folder, "target")
  if (file.exists(bundle)) built <- tempfile("target")
  if (.Platform$OS.type == "windows") stub_libgcc_eh()
  status <- system2("cargo", shQuote(c(
    "build", "--release", "--locked", "--lib", "--manifest-path", file.path(folder, "Cargo.toml"),
    "--target-dir", built, if (!is.null(target)) c("--target", target),
    if (file.exists(bundle)) use_bundled_crates(bundle)
  )))
  made <- paste(c(built, target, "release", "libstfactor.a"), collapse = "/")
  if (status != 0 || !file.copy(made, library, overwrite = TRUE)) {
    stop("The Rust core of stfactor did not build. Cargo's messages are above.", call. = FALSE)
  }
}

# Rscript writes a space in its file's path as ~+~.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
folder <- dirname(gsub("~+~", " ", script, fixed = TRUE))
source(file.path(folder, "toolchain.R"))
target <- check_toolchain(file.path(folder, "Cargo.toml"))
if (length(commandArgs(TRUE))) {
  build_library(commandArgs(TRUE)[1], folder, target)
} else {
  message("All that the build needs is there.")
}
