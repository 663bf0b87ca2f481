# Prints the credits of the crates in the output of `cargo metadata`.
crates <- jsonlite::read_json(commandArgs(TRUE))$packages
writeLines(c(
  "src/rust/vendor.tar.xz holds these crates, each with the licence files that its authors ship.",
  ""
))
for (crate in Filter(function(crate) !is.null(crate$source), crates)) {
  stopifnot(is.character(crate$license))
  authors <- c(
    unlist(crate$authors), if (!length(crate$authors)) paste("The", crate$name, "authors")
  )
  writeLines(c(
    paste(crate$name, crate$version),
    paste0("  ", c(paste("Licence:", crate$license), crate$repository, sub(" *<.*", "", authors))),
    ""
  ), useBytes = TRUE)
}
