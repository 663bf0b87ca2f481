# The one place where a file becomes a table. Every cell stays text until a reader asks for it as a
# number or a date, so ids keep their zeros and nothing turns into `NA` unseen.

# How many rows may stand above a header.
header_depth <- 200

# The options that all readers share; `read_monitor_csv()` documents them.
file_options <- function(..., date_order = NULL, tz = "UTC", na = NULL, decimal = NULL,
                         encoding = NULL, sheet = NULL) {
  check_no_dots(...)
  if (!check_string(tz) %in% c("UTC", OlsonNames())) refuse(tz, "tz", "one of `OlsonNames()`")
  if (!is.null(na) && !is.atomic(na)) refuse(na, "na", "the codes of missing values")
  list(
    date_order = check_date_order(date_order), tz = tz, na = if (!is.null(na)) as_text(na),
    decimal = if (!is.null(decimal)) check_choice(decimal, c(".", ",")),
    encoding = if (!is.null(encoding)) check_string(encoding), sheet = check_sheet(sheet)
  )
}

check_sheet <- function(sheet) {
  known <- if (is.numeric(sheet)) all(sheet %in% 1:1000) else is.character(sheet) && !anyNA(sheet)
  if (!is.null(sheet) && !(known && length(sheet) %in% 1:2)) {
    refuse(sheet, "sheet", "the name or number of a sheet, or one for each of two files")
  }
  sheet
}

# The options for a reader's second file, which has its own sheet.
second_file <- function(options) {
  options["sheet"] <- list(if (length(options$sheet) == 2) options$sheet[2])
  options
}

# The rows below the header, which is the row with the most of `keys`. Names are in lower case, with
# `_` for spaces. The attribute `source` has the options, and what messages need.
read_table <- function(file, keys, arg, options) {
  if (!utils::file_test("-f", check_string(file, arg))) fail("Can't find the file {.file {file}}.")
  format <- workbook_format(file)
  sheet <- if (is.null(format)) {
    delimited_sheet(file, keys, options$encoding)
  } else {
    workbook_sheet(file, keys, options, format)
  }
  if (is.null(sheet)) {
    fail(
      "Can't find a header in {.file {file}}: no row has a column such as {quoted(keys, 3)}.",
      i = "Columns must be separated by commas, semicolons, tabs or bars."
    )
  }
  sheet$columns <- lapply(unname(sheet$columns), trim_cells)
  rows <- data_rows(sheet, file)
  header <- vapply(sheet$columns, `[`, "", 1)
  columns <- lapply(sheet$columns, `[`, rows)
  used <- nzchar(header) | vapply(columns, function(cells) any(nzchar(cells)), NA)
  names <- column_names(header)[used]
  table <- take_rows(stats::setNames(columns[used], names), seq_along(rows))
  structure(table, source = c(options, list(
    file = file, lines = sheet$lines[rows], separator = sheet$separator,
    header = stats::setNames(ifelse(nzchar(header[used]), header[used], names), names)
  )))
}

# Ids that look alike must match, so spaces and accents get one spelling. Also undoes ="007", which
# is how exports make spreadsheets keep zeros.
trim_cells <- function(text) {
  by_distinct(text, function(text) {
    text <- sub("^=\"(.*)\"$", "\\1", trimws(text, whitespace = "[\\h\\v]"), perl = TRUE)
    wide <- which(Encoding(text) == "UTF-8")
    replace(text, wide, utf8::utf8_normalize(gsub("\u00a0", " ", text[wide], fixed = TRUE)))
  })
}

unit_suffix <- "[\\h\\v]+[(\\[][^()]*[])]$"

# A name without its case, punctuation or units.
name_key <- function(names) {
  bare <- sub(unit_suffix, "", tolower(trimws(names)), perl = TRUE)
  gsub("[^\\p{L}\\p{N}]", "", bare, perl = TRUE)
}

# The table's columns that go by any of `names`, in that order of preference.
find_columns <- function(table, names) {
  keys <- name_key(attr(table, "source")$header)
  names(table)[unlist(lapply(unique(name_key(names)), function(key) which(keys == key)))]
}

# The position of the header among `rows`, each a vector of cells; `NULL` if there is none. A title
# row can name keys too, but as labels of numbers, or above the header.
find_header <- function(rows, keys) {
  cells <- trimws(as.character(unlist(rows)))
  row <- rep(seq_along(rows), lengths(rows))
  count <- function(which) tabulate(row[which], length(rows))
  key <- match(name_key(cells), name_key(keys))
  filled <- count(nzchar(cells))
  hits <- (filled > 1) * count(!is.na(key) & !duplicated(paste(row, key)) & !endsWith(cells, ":"))
  numbers <- count(grepl("^\\d+([-/.:, ]\\d+)+$", cells))
  if (any(hits > 0)) order(-hits, numbers, -filled, duplicated(rows), -seq_along(rows))[1]
}

column_names <- function(header) {
  tidy <- function(names) gsub("[\\h\\v]+", "_", tolower(names), perl = TRUE)
  is_shared <- function(names) names %in% names[duplicated(names)]
  names <- tidy(sub(unit_suffix, "", header, perl = TRUE))
  names <- ifelse(is_shared(names), tidy(header), names)
  names[!nzchar(names)] <- paste0("column", which(!nzchar(names)))
  changed <- is_shared(names) | (nzchar(header) & names != tidy(header))
  names <- make.unique(names, "_")
  if (any(changed)) {
    tell("Reading {listing(paste0('`', header, '` as `', names, '`')[changed], 12)}.")
  }
  names
}

# The sheet's rows of data: not empty ones, repeats of the header, a row of units or notes.
data_rows <- function(sheet, file) {
  across <- function(combine, f) Reduce(combine, lapply(sheet$columns, f))
  width <- max(which(nzchar(vapply(sheet$columns, `[`, "", 1))))
  filled <- across(`+`, nzchar)
  rows <- which(filled > 0 & !across(`&`, function(cells) cells == cells[1]))
  notes <- rows[are_notes(sheet, rows, pmin(sheet$counts, ifelse(filled == 1, 1, Inf)) < width)]
  rows <- rows[!rows %in% notes]
  if (length(rows) == 0) fail("{.file {file}} has no rows below its header.")
  if (length(notes)) {
    tell(
      "Skipping {line_listing(sheet$lines[notes])} of {.file {file}}, with notes or units:
       {row_text(sheet, notes[1])}"
    )
  }
  check_row_lengths(sheet, rows, width, file)
  rows
}

row_text <- function(sheet, row) {
  listing(Filter(nzchar, vapply(sheet$columns, `[`, "", row)))
}

# Comments, a first row in which nothing starts with a digit, and remarks or totals at the end.
are_notes <- function(sheet, rows, short) {
  first <- sheet$columns[[1]][rows]
  has_number <- function(row) any(grepl("^[-+<]?[.,]?\\d", vapply(sheet$columns, `[`, "", row)))
  units <- length(rows) > 1 && !has_number(rows[1]) && has_number(rows[2])
  remark <- short[rows] & !first %in% first[!short[rows]]
  remark[remark] <- grepl("[[:alpha:]]{2}.*[ :]|^[-*=_(`]", first[remark])
  total <- by_distinct(first, function(text) {
    grepl("^((grand )?totals?|sum|mean|average):?$", text, ignore.case = TRUE)
  })
  comment <- short[rows] & startsWith(first, "#")
  ending <- rev(cumsum(rev(!(remark | total | comment)))) == 0
  comment | ending | (units & seq_along(rows) == 1)
}

check_row_lengths <- function(sheet, rows, width, file) {
  counts <- sheet$counts[rows]
  spare <- sheet$columns[-seq_len(max(width, sheet$counts[1]))]
  long <- Reduce(`|`, lapply(spare, function(cells) nzchar(cells[rows])), FALSE)
  short <- counts < width
  # Spreadsheets leave out empty cells at the ends of rows, but not on the last line alone.
  bad <- long | (short & sum(short) == 1 & seq_along(rows) == length(rows))
  if (any(bad)) {
    fail(
      "{.file {file}} has {width} columns, but line {sheet$lines[rows[bad][1]]} has
       {counts[bad][1]}:",
      x = "{row_text(sheet, rows[bad][1])}",
      i = "Mend or remove {line_listing(sheet$lines[rows[bad]])}.",
      i = if (any(long)) "A separator within a cell needs quotes." else "Is the file cut short?"
    )
  }
  if (any(short)) {
    caution(
      "{.file {file}} has fewer than {width} cells on {line_listing(sheet$lines[rows[short]])}.",
      i = "The last ones are taken as empty. If others are missing, values are in wrong columns."
    )
  }
}
