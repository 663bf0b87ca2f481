# Lints all R code. Tests and studies are checked with the helpers that they run with.
library(testthat)
source("validation/common.R")
source("validation/networks.R")
source("validation/kriging.R")
source("validation/calibration.R")
source("validation/coupled-jags.R")
source("validation/receptor-jags.R")
source("bench/common.R")
source("bench/gibbs.R")
source("bench/paper-size.R")

# lintr does not look into cli's message templates, so it takes their variables for unused.
used_in_template <- function(lint) {
  name <- sub("^local variable .(.*). assigned but may not be used.*", "\\1", lint$message)
  following <- utils::tail(readLines(lint$filename), -lint$line_number)
  body <- following[cumsum(following == "}") == 0]
  name != lint$message && any(grepl(paste0("\\{[^}]*\\b", name, "\\b"), body))
}

lints <- lintr::lint_dir(pattern = "[.](R|Rmd)$")
lints <- lints[!vapply(lints, used_in_template, NA)]
print(lints)
quit(status = length(lints) > 0)
