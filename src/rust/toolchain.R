# What the build needs from this machine. Only base R may be used here.

refuse <- function(...) {
  stop(paste(c(...), collapse = "\n  "), call. = FALSE)
}

# The lines that a program prints, or `NULL` if it is missing or fails.
output_of <- function(program, ...) {
  lines <- tryCatch(
    suppressWarnings(system2(program, c(...), stdout = TRUE, stderr = FALSE)),
    error = function(error) NULL
  )
  if (is.null(attr(lines, "status"))) lines
}

# An R that was started before Rust was installed, or from a desktop, may lack its folder. On
# Windows, R's HOME is the documents folder.
add_rust_to_path <- function() {
  homes <- c(Sys.getenv("CARGO_HOME"), file.path(Sys.getenv(c("USERPROFILE", "HOME")), ".cargo"))
  folders <- Filter(dir.exists, file.path(homes[nzchar(homes)], "bin"))
  Sys.setenv(PATH = paste(c(Sys.getenv("PATH"), folders), collapse = .Platform$path.sep))
}

oldest_rust <- function(manifest) {
  line <- grep("^rust-version = ", readLines(manifest), value = TRUE)
  sub("^[^0-9]*([0-9.]+).*", "\\1", line)
}

check_rust <- function(oldest, run = output_of) {
  for (program in c("cargo", "rustc")) {
    said <- run(program, "--version")[1]
    version <- numeric_version(sub("^\\S+ ([0-9.]+).*", "\\1", c(said, "")[1]), strict = FALSE)
    if (is.na(version) || version < oldest) {
      fault <- if (is.na(version)) paste(program, "is missing or does not run") else said
      refuse(
        paste0("stfactor needs Rust ", oldest, " or later, but ", if (!is.na(version)) "this is ",
               fault, "."),
        "Install Rust from https://rustup.rs, or run: rustup update"
      )
    }
    message("Using ", said)
  }
}

# Rust's name for what R was built for, which need not be what Rust builds for by default: Windows
# defaults to Microsoft's linker, and an Intel R can run on an Arm. Elsewhere it is `NULL`.
rust_target <- function(arch = R.version$arch, os = R.version$os,
                        compiler = Sys.getenv("R_COMPILED_BY")) {
  cpu <- switch(arch, arm64 = "aarch64", i386 = "i686", arch)
  if (startsWith(os, "mingw")) {
    by_llvm <- cpu == "aarch64" || startsWith(compiler, "clang")
    paste0(cpu, "-pc-windows-", if (by_llvm) "gnullvm" else "gnu")
  } else if (startsWith(os, "darwin")) {
    paste0(cpu, "-apple-darwin")
  }
}

check_target <- function(target, run = output_of) {
  folder <- run("rustc", "--print", "target-libdir", "--target", target)
  if (length(list.files(as.character(folder), "^libstd-.*[.]rlib$")) == 0) {
    refuse(
      paste0("This R needs Rust's target ", target, ", which is not installed."),
      paste("Run: rustup target add", target)
    )
  }
}

# Git for Windows and MSYS2 also bring `sh` or `make`, so a build can start without Rtools. `R CMD`
# puts Rtools on the path.
check_rtools <- function(run = output_of) {
  r <- file.path(R.home("bin"), "R")
  compiler <- sub(" .*", "", trimws(run(r, "CMD", "config", "CC")))
  if (length(compiler) != 1 || is.null(run(r, "CMD", compiler, "--version"))) {
    refuse(
      "stfactor needs Rtools on Windows, but R finds no C compiler.",
      "Run: winget install --id RProject.Rtools",
      "For an older R or for Arm, take it from https://cran.r-project.org/bin/windows/Rtools/"
    )
  }
}

# Stops with a remedy if anything is missing. Returns the target.
check_toolchain <- function(manifest) {
  add_rust_to_path()
  if (.Platform$OS.type == "windows") check_rtools()
  check_rust(oldest_rust(manifest))
  target <- rust_target()
  if (!is.null(target)) check_target(target)
  target
}
