# An Excel workbook as a sheet, in the form that `delimited_sheet()` gives.

# "xlsx" or "xls", by content; `NULL` for any other file.
workbook_format <- function(file) {
  if ("xl/workbook.xml" %in% zip_members(file)) {
    "xlsx"
  } else if (starts_with_bytes(readBin(file, "raw", 4), "d0cf11e0")) {
    "xls"
  }
}

# Without a `sheet`, the one that has a header with one of `keys`.
workbook_sheet <- function(file, keys, options, format) {
  sheet <- options$sheet[1]
  need_package("readxl", "to read Excel workbooks")
  # readxl believes a file's extension.
  copy <- withr::local_tempfile(fileext = paste0(".", format))
  file.copy(file, copy)
  names <- reading_file(file, readxl::excel_sheets(copy))
  if (!is.null(sheet)) {
    chosen <- if (is.numeric(sheet)) names[sheet] else intersect(sheet, names)[1]
    if (is.na(chosen)) {
      fail("{.file {file}} has no sheet {quoted(sheet)}.", i = "It has {quoted(names)}.")
    }
    names <- chosen
  }
  sheets <- lapply(stats::setNames(nm = names), function(name) {
    from_header(lapply(reading_file(file, readxl::read_excel(
      copy, name, readxl::cell_limits(c(1, 1), c(NA, NA)),
      col_names = FALSE, col_types = "list", progress = FALSE, .name_repair = "minimal"
    )), typed_cell_text, options$decimal %||% "."), keys)
  })
  sheets <- Filter(Negate(is.null), sheets)
  if (length(sheets) > 1) {
    fail(
      "{.file {file}} has tables on several sheets: {quoted(names(sheets))}.",
      i = "Choose one with {.arg sheet}."
    )
  }
  if (length(sheets)) c(sheets[[1]], list(epoch = workbook_epoch(copy, format)))
}

# The day from which its date numbers count, where that is not the usual one.
workbook_epoch <- function(file, format) {
  if (format == "xlsx") {
    settings <- readBin(withr::local_connection(unz(file, "xl/workbook.xml", "rb")), "raw", 1e5)
    if (length(grepRaw("date1904=.(1|true)", settings))) as.Date("1904-01-01")
  }
}

from_header <- function(columns, keys) {
  count <- max(lengths(columns), 0)
  top <- lapply(seq_len(min(count, header_depth)), function(row) vapply(columns, `[`, "", row))
  header <- find_header(top, keys)
  if (!is.null(header)) {
    header <- widest_header(top, header)
    list(
      columns = lapply(columns, `[`, header:count), lines = header:count,
      counts = rep(length(columns), count - header + 1), separator = ",",
      titles = top[seq_len(header - 1)]
    )
  }
}

# Numbers keep all their digits. A time without a date is stored as one on the calendar's first day,
# which is in 1899 or 1904.
typed_cell_text <- function(cells, decimal) {
  kind <- vapply(cells, function(cell) class(cell)[1], "")
  text <- character(length(cells))
  of <- function(wanted) unlist(cells[kind == wanted])
  text[kind == "character"] <- of("character")
  text[kind == "logical"] <- as.character(of("logical"))
  numbers <- as.double(of("numeric"))
  short <- sprintf("%.15g", numbers)
  exact <- ifelse(as.numeric(short) == numbers, short, sprintf("%.17g", numbers))
  text[kind == "numeric"] <- chartr(".", decimal, exact)
  times <- format(.POSIXct(round(as.double(of("POSIXct"))), "UTC"), "%Y-%m-%d %H:%M:%S")
  times <- sub("^(1899-12-3.|1904-01-01) ", "", times)
  times <- sub("^(1900-01-01|1904-01-02) 00:00:00", "24:00:00", times)
  text[kind == "POSIXct"] <- sub(" 00:00:00", "", times, fixed = TRUE)
  replace(text, is.na(text), "")
}
