# Runs the vignettes in vignettes/slow and saves them with their output, so that installing and
# checking the package need not. With the argument `check`, it only says whether any is stale.
setwd("vignettes")

stamp <- function(source) {
  sprintf("<!-- `make vignettes` wrote this from %s (MD5 %s). -->", source, tools::md5sum(source))
}

sources <- Sys.glob("slow/*.Rmd")
if (identical(commandArgs(TRUE), "check")) {
  is_current <- function(source) {
    file.exists(basename(source)) && stamp(source) %in% readLines(basename(source))
  }
  stale <- Filter(Negate(is_current), sources)
  if (length(stale)) stop("Run 'make vignettes' for ", toString(stale), call. = FALSE)
  quit()
}

unlink("figures", recursive = TRUE)
for (source in sources) {
  callr::r(args = list(source), show = TRUE, function(source) {
    figures <- file.path("figures", sub("[.]Rmd$", "-", basename(source)))
    knitr::opts_chunk$set(fig.path = figures, fig.cap = "", dpi = 96, error = FALSE)
    knitr::knit(source, basename(source), quiet = TRUE)
  })
  cat("", stamp(source), file = basename(source), sep = "\n", append = TRUE)
}
