# Checks of single arguments. Each returns the value that it accepted.

refuse <- function(x, arg, expected) {
  fail("{.arg {arg}} must be {expected}, not {describe(x)}.")
}

check_given <- function(x, arg = deparse(substitute(x))) {
  if (missing(x)) fail("{.arg {arg}} is missing, and has no default.")
}

are_numbers <- function(x, lengths) {
  is.numeric(x) && length(x) %in% lengths && all(is.finite(x))
}

is_number <- function(x) {
  are_numbers(x, 1)
}

check_number <- function(x, arg = deparse(substitute(x))) {
  check_given(x, arg)
  if (!is_number(x)) refuse(x, arg, "one finite number")
  as.double(x)
}

check_positive <- function(x, arg = deparse(substitute(x))) {
  check_given(x, arg)
  if (!is_number(x) || x <= 0) refuse(x, arg, "one positive, finite number")
  as.double(x)
}

check_count <- function(x, least = 1, most = 1e9, arg = deparse(substitute(x))) {
  if (!is_number(x) || x != round(x) || x < least || x > most) {
    refuse(x, arg, paste("a whole number from", with_commas(least), "to", with_commas(most)))
  }
  as.integer(x)
}

check_level <- function(level, arg = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) {
    refuse(level, arg, "a number between 0 and 1")
  }
  level
}

check_flag <- function(x, arg = deparse(substitute(x))) {
  if (!rlang::is_bool(x)) refuse(x, arg, "TRUE or FALSE")
  x
}

check_string <- function(x, arg = deparse(substitute(x))) {
  check_given(x, arg)
  if (!rlang::is_string(x) || !nzchar(x)) refuse(x, arg, "one string")
  x
}

check_names <- function(x, arg = deparse(substitute(x))) {
  check_given(x, arg)
  if (!is.character(x) || length(x) == 0 || anyNA(x)) refuse(x, arg, "a vector of names")
  if (anyDuplicated(x)) fail("{.arg {arg}} names {quoted(unique(x[duplicated(x)]))} twice.")
  unname(x)
}

# An untouched default that lists the choices means the first.
check_choice <- function(x, choices, arg = deparse(substitute(x))) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  if (!rlang::is_string(x) || !x %in% choices) {
    refuse(x, arg, paste("one of", listing(encodeString(choices, quote = "\""), Inf)))
  }
  x
}

check_class <- function(x, class, maker, arg = deparse(substitute(x))) {
  check_given(x, arg)
  if (!inherits(x, class)) refuse(x, arg, paste("made by", maker))
  x
}

check_table <- function(x, arg = deparse(substitute(x))) {
  force(arg)
  check_given(x, arg)
  if (!is.data.frame(x)) refuse(x, arg, "a data frame")
  repeated <- unique(names(x)[duplicated(names(x))])
  if (length(repeated)) fail("{.arg {arg}} has more than one column called {quoted(repeated)}.")
  as.data.frame(x)
}

check_columns <- function(table, columns, table_arg, advice) {
  absent <- setdiff(columns, names(table))
  if (length(absent)) {
    fail(
      "{.arg {table_arg}} has no column {quoted(absent)}.",
      i = "{advice} Its columns are {quoted(names(table))}."
    )
  }
}

# A misspelt argument would otherwise vanish into `...`.
check_no_dots <- function(...) {
  if (...length() > 0) {
    given <- rlang::names2(rlang::enquos(...))
    given[given == ""] <- "(unnamed)"
    fail("{cli::qty(length(given))}Unknown argument{?s}: {quoted(given)}.")
  }
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    fail("The package {.pkg {package}} is needed {purpose}.", i = "Install it and try again.")
  }
}
