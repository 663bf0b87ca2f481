# The build's checks are not installed, so they are read from the sources.
toolchain <- function() {
  folders <- testthat::test_path("..", "..", c(".", "00_pkg_src/stfactor"), "src", "rust")
  file <- Filter(file.exists, file.path(folders, "toolchain.R"))
  testthat::skip_if(length(file) == 0, "the sources are not at hand")
  functions <- new.env(parent = baseenv())
  sys.source(file[1], functions)
  functions
}

test_that("Rust's target follows R's architecture", {
  target <- toolchain()$rust_target
  expect_identical(target("x86_64", "mingw32", "gcc 14.2.0"), "x86_64-pc-windows-gnu")
  expect_identical(target("x86_64", "mingw32", "clang 19.1.7"), "x86_64-pc-windows-gnullvm")
  expect_identical(target("aarch64", "mingw32", ""), "aarch64-pc-windows-gnullvm")
  expect_identical(target("i386", "mingw32", ""), "i686-pc-windows-gnu")
  expect_identical(target("aarch64", "darwin20", ""), "aarch64-apple-darwin")
  expect_identical(target("x86_64", "darwin20", ""), "x86_64-apple-darwin")
  expect_null(target("aarch64", "linux-gnu", ""))
})

test_that("an old or missing Rust is refused with the remedy", {
  check <- function(said) suppressMessages(toolchain()$check_rust("1.89", function(...) said))
  expect_error(check("rustc 1.9.0 (abc)"), "1.89 or later, but this is rustc 1.9.0.*rustup update")
  expect_error(check(NULL), "cargo is missing or does not run.*rustup.rs")
  expect_no_error(check("rustc 1.89.0 (29483883e 2025-08-04)"))
  expect_no_error(check("rustc 1.100.0-nightly"))
  expect_null(toolchain()$output_of("no-such-program", "--version"))
})

test_that("a missing target is refused with the command that adds it", {
  folder <- withr::local_tempdir()
  check <- function() toolchain()$check_target("x86_64-pc-windows-gnu", function(...) folder)
  expect_error(check(), "rustup target add x86_64-pc-windows-gnu")
  file.create(file.path(folder, "libstd-0123.rlib"))
  expect_no_error(check())
})

test_that("missing Rtools are refused with the command that installs them", {
  check <- toolchain()$check_rtools
  expect_error(check(function(...) NULL), "winget install --id RProject.Rtools")
  expect_error(check(function(...) if ("config" %in% c(...)) "gcc -std=gnu2x"), "Rtools")
  expect_no_error(check(function(...) if (any(c("config", "gcc") %in% c(...))) "gcc -std=gnu2x"))
})
