# Errors, warnings and messages. Templates are literals, and users' text reaches them only by
# interpolation, so it is never read as markup.

# `.data` has further elements of the condition.
fail <- function(..., .data = list(), .envir = parent.frame()) {
  rlang::inject(
    cli::cli_abort(c(...), class = "stfactor_error", !!!.data, call = NULL, .envir = .envir)
  )
}

caution <- function(..., .class = NULL, .envir = parent.frame()) {
  cli::cli_warn(c(...), class = c(.class, "stfactor_warning"), .envir = .envir)
}

tell <- function(..., .envir = parent.frame()) {
  cli::cli_inform(c(...), class = "stfactor_message", .envir = .envir)
}

# Evaluates `code`, which runs the user's own expressions, and says where an error came from.
blaming <- function(code, culprit) {
  tryCatch(code, error = function(error) {
    if (inherits(error, "stfactor_error")) stop(error)
    fail("Can't evaluate {culprit}.", x = "{conditionMessage(error)}")
  })
}

# "a, b, c, ..." for a message.
listing <- function(x, most = 5) {
  shown <- as_text(utils::head(x, most))
  paste(c(shown, if (length(x) > most) "..."), collapse = ", ")
}

# "`a`, `b`" for a message.
quoted <- function(x, most = 12) {
  listing(paste0("`", x, "`"), most)
}

# "row 8" or "rows 8, 91, 203, ...".
row_listing <- function(rows, noun = "row") {
  rows <- sort(unique(rows))
  paste0(noun, if (length(rows) != 1) "s", " ", listing(rows))
}

line_listing <- function(lines) {
  row_listing(lines, "line")
}

# "3 in `so2`, 1 in `no3`", from counts named by column.
count_listing <- function(counts) {
  counts <- counts[counts > 0]
  listing(paste0(with_commas(counts), " in `", names(counts), "`"), 12)
}

# Text for ids and messages. Numbers never turn into scientific notation.
as_text <- function(x) {
  if (!is.double(x) || is.object(x)) {
    return(as.character(x))
  }
  distinct <- unique(x)
  text <- formatC(distinct, format = "fg", digits = 15, width = 1)
  replace(text, is.na(distinct), NA)[match(x, distinct)]
}

with_commas <- function(x) {
  format(x, big.mark = ",", scientific = FALSE, trim = TRUE)
}

# What a wrong argument is, in a few words.
describe <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1) {
    if (is.character(x)) encodeString(x, quote = "\"") else format(x)
  } else if (is.atomic(x) && is.null(dim(x))) {
    paste0("a vector of length ", length(x), " (", class(x)[1], ")")
  } else {
    paste("an object of class", class(x)[1])
  }
}
