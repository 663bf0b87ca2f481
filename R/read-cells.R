# A column of `read_text_table()` as numbers, dates or times. A cell that is none is an error.

fail_at_cells <- function(table, column, bad, fault, advice) {
  source <- attr(table, "source")
  fail(
    "{.code {toupper(column)}} in {.file {source$file}} {fault} on
     {cli::qty(sum(bad))}line{?s} {listing(source$lines[bad])}.",
    x = if (!anyNA(table[[column]][bad])) "Found {listing(unique(table[[column]][bad]), 3)}.",
    i = "{advice}"
  )
}

filled_cells <- function(table, column) {
  bad <- is.na(table[[column]])
  if (any(bad)) fail_at_cells(table, column, bad, "is empty", "Fill it in, or remove the line.")
  table[[column]]
}

# A comma is the decimal mark only where it does not separate columns and no cell has a point.
number_cells <- function(table, column) {
  text <- gsub("\u2212", "-", table[[column]], fixed = TRUE)
  if (attr(table, "source")$separator != "," && !any(grepl(".", text, fixed = TRUE))) {
    text <- sub(",", ".", text, fixed = TRUE)
  }
  bad <- !is.na(text) & !grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$", text)
  if (any(bad)) {
    fail_at_cells(table, column, bad, "is not a number", "Leave a missing value empty.")
  }
  as.numeric(text)
}

# Numbers if all cells are numbers, and otherwise text.
guessed_cells <- function(table, column) {
  tryCatch(number_cells(table, column), stfactor_error = function(error) table[[column]])
}

# The dates that the cells could stand for, one vector for each order of day, month and year that
# fits them all. A time of day after the date is ignored.
date_cells <- function(table, column) {
  text <- filled_cells(table, column)
  distinct <- unique(text)
  date <- tolower(sub("[ T,]+[0-9]{1,2}:[0-9]{2}.*$", "", distinct))
  for (month in 1:12) {
    name <- tolower(month.abb[month])
    date <- sub(paste0("^(", name, "[a-z]*)[ .]+([0-9]+),?"), "\\2 \\1", date)
    date <- sub(paste0(name, "[a-z]*"), paste0("m", month), date)
  }
  date <- gsub("[-/. ]+", "-", date)
  formats <- c("%Y-%m-%d", "%Y%m%d", "%m-%d-%Y", "%d-%m-%Y", "%d-m%m-%Y", "%m-%d-%y", "%d-%m-%y",
               "%d-m%m-%y")
  readings <- lapply(formats, function(format) {
    parsed <- as.Date(paste0(date, "!"), paste0(format, "!"))
    replace(parsed, which(parsed < as.Date("1800-01-01")), NA)[match(text, distinct)]
  })
  failures <- vapply(readings, function(parsed) sum(is.na(parsed)), 0)
  if (min(failures) > 0) {
    bad <- is.na(readings[[which.min(failures)]])
    fail_at_cells(table, column, bad, "is not a date", "Write all dates alike, as in 2015-06-30.")
  }
  unique(readings[failures == 0])
}

# The dates, where `order` is "mdy", "dmy" or `NULL` for a file that settles it.
ordered_dates <- function(table, column, order) {
  candidates <- date_cells(table, column)
  if (length(candidates) > 1 && is.null(order)) {
    fail(
      "Can't tell day from month in {.code {toupper(column)}} of
       {.file {attr(table, 'source')$file}}: {listing(unique(table[[column]]), 3)}.",
      i = "Say which comes first with {.code date_order = \"mdy\"} or {.code \"dmy\"}."
    )
  }
  candidates[[if (identical(order, "dmy")) length(candidates) else 1]]
}

# The seconds since midnight at the end of each cell, which are zero if it has no time of day.
clock_cells <- function(table, column) {
  text <- tolower(filled_cells(table, column))
  pattern <- "(^|[ t,])([0-9]{1,2}):([0-9]{2})(:([0-9]{2})([.][0-9]+)?)? *([ap]m)?z?$"
  parts <- vapply(regmatches(text, regexec(pattern, text)), `[`, character(4), c(3, 4, 6, 8))
  numbers <- matrix(as.numeric(parts[1:3, ]), 3)
  numbers[is.na(numbers)] <- 0
  halved <- parts[4, ] %in% c("am", "pm")
  hours <- ifelse(halved, numbers[1, ] %% 12 + 12 * (parts[4, ] == "pm"), numbers[1, ])
  timed <- grepl(":", text, fixed = TRUE) | !grepl("[-/. ]|^[0-9]{8}$", text)
  bad <- (timed & is.na(parts[1, ])) | hours > 24 | numbers[2, ] > 59 | numbers[3, ] > 59
  if (any(bad)) {
    fail_at_cells(table, column, bad, "has no valid time of day", "Write it as in 14:30.")
  }
  3600 * hours + 60 * numbers[2, ] + numbers[3, ]
}
