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

# It also knows no generic from another file, so it takes a method's name for a badly styled one.
methods <- parseNamespaceFile(basename(getwd()), "..")$S3methods
names_method <- function(lint) {
  lint$linter %in% c("object_name_linter", "object_length_linter") &&
    sub(" <- .*", "", lint$line) %in% paste(methods[, 1], methods[, 2], sep = ".")
}

lints <- lintr::lint_dir(pattern = "[.](R|Rmd)$")
lints <- lints[!vapply(lints, function(lint) used_in_template(lint) || names_method(lint), NA)]
print(lints)

# A second definition of a name would silently replace the first.
defined <- unlist(lapply(Sys.glob("R/*.R"), function(file) {
  lapply(parse(file), function(code) if (rlang::is_call(code, "<-")) deparse(code[[2]]))
}))
twice <- unique(defined[duplicated(defined)])
if (length(twice)) cat("Defined twice:", twice, "\n")
quit(status = length(lints) + length(twice) > 0)
