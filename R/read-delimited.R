# A text file as a sheet: from the header down, a list of
#   columns     the cells, as text;
#   trimmed     `TRUE` if those have been through `trim_cells()`;
#   lines       the line on which each row starts;
#   counts      how many cells each row had;
#   separator   what stands between cells;
#   titles      the cells of each row above the header.

separators <- c(",", ";", "\t", "|")

delimited_sheet <- function(bytes, keys, file, tried = separators) {
  top <- lines <- text_lines(bytes, header_depth)
  inside <- gregexpr("\"[^\"]*\"", top)
  regmatches(top, inside) <- lapply(regmatches(top, inside), chartr, old = ",;|", new = "   ")
  top <- gsub("\"", "", top, fixed = TRUE)
  rows <- lapply(tried, strsplit, x = top, fixed = TRUE)
  header <- find_header(unlist(rows, recursive = FALSE), keys)
  if (is.null(header)) {
    return(NULL)
  }
  chosen <- (header - 1) %/% length(top) + 1
  separator <- tried[chosen]
  skip <- widest_header(rows[[chosen]], (header - 1) %% length(top) + 1) - 1
  records <- .Call(wrap__split_cells, bytes, charToRaw(separator), as.integer(skip))
  if (inherits(records, "stfactor_failure")) {
    fail("Can't read {.file {file}}.", x = "{unclass(records)}")
  }
  if (length(records$stray)) {
    fail(
      "{.file {file}} has an unclosed or stray quote on line {records$stray}.",
      i = "A quote inside a quoted cell must be doubled."
    )
  }
  counts <- records$counts
  before <- cumsum(counts) - counts
  distinct <- trim_cells(records$distinct)
  columns <- lapply(seq_len(max(counts)), function(k) {
    cells <- distinct[records$cells[before + k]]
    if (k > min(counts)) cells[counts < k] <- ""
    cells
  })
  list(
    columns = columns, trimmed = TRUE, lines = records$lines, counts = counts,
    separator = separator, titles = lapply(lines[seq_len(skip)], split_title, separator)
  )
}

split_title <- function(line, separator) {
  suppressWarnings(scan(
    text = line, what = "", sep = separator, quote = "\"", na.strings = character(), quiet = TRUE,
    encoding = "UTF-8"
  ))
}

# Runs of spaces separate cells, outside quotes, if that gives a header with numbers below it.
spaced_sheet <- function(lines, keys, file) {
  as_tabs <- function(text) {
    gsub("\"[^\"]*\"(*SKIP)(*FAIL)|\\h+", "\t", sub("^#? *", "", trimws(text)), perl = TRUE)
  }
  top <- strsplit(gsub("\"", "", as_tabs(utils::head(lines, header_depth))), "\t", fixed = TRUE)
  numeric <- vapply(top, function(cells) any(grepl("^[-+]?[\\d.,]+$", cells, perl = TRUE)), NA)
  usual <- most_common(lengths(top)[numeric])
  top[lengths(top) != c(usual, 0)[1]] <- list(character())
  header <- find_header(top, keys)
  if (!is.null(header)) {
    below <- seq_along(lines) >= header
    lines <- ifelse(below, as_tabs(lines), gsub("\t", " ", lines))
    delimited_sheet(line_bytes(lines), keys, file, "\t")
  }
}
