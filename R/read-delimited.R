# A text file as a sheet: from the header down, a list of
#   columns     the cells, as text;
#   lines       the line on which each row starts;
#   counts      how many cells each row had;
#   separator   what stands between cells;
#   titles      the cells of each row above the header.

separators <- c(",", ";", "\t", "|")

delimited_sheet <- function(lines, keys, file, tried = separators) {
  top <- utils::head(lines, header_depth)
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
  numbers <- seq(widest_header(rows[[chosen]], (header - 1) %% length(top) + 1), length(lines))
  records <- join_records(lines[numbers], numbers, separator, file)
  counts <- count_cells(records$text, separator)
  # Rows of one length leave the parser nothing to guess or skip.
  short <- which(counts < max(counts))
  records$text[short] <- paste0(records$text[short], strrep(separator, max(counts) - counts[short]))
  copy <- withr::local_tempfile()
  writeLines(records$text, copy, useBytes = TRUE)
  columns <- reading_file(file, data.table::fread(
    file = copy, sep = separator, header = FALSE, skip = 0, colClasses = "character",
    na.strings = NULL, encoding = "UTF-8", dec = ".", data.table = FALSE, showProgress = FALSE,
    nThread = 1
  ))
  if (nrow(columns) != length(counts) || ncol(columns) != max(counts)) {
    fail("Can't split {.file {file}} into cells.", i = "Look for stray quotes.")
  }
  list(
    columns = lapply(columns, by_distinct, function(text) gsub("\"\"", "\"", text, fixed = TRUE)),
    lines = records$lines, counts = counts, separator = separator,
    titles = lapply(lines[seq_len(numbers[1] - 1)], split_title, separator)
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
    delimited_sheet(ifelse(below, as_tabs(lines), gsub("\t", " ", lines)), keys, file, "\t")
  }
}

any_cell <- function(separator) {
  sprintf("(?>%s|(?! *\")[^%s]*+)", quoted_cell, separator)
}

# Most records have as many cells as the first, which is quick to confirm.
count_cells <- function(text, separator) {
  count <- function(text) {
    bare <- gsub(sprintf("(?:^|(?<=[%s]))%s", separator, quoted_cell), "", text, perl = TRUE)
    nchar(bare) - nchar(gsub(separator, "", bare, fixed = TRUE)) + 1
  }
  usual <- count(text[1])
  pattern <- sprintf("^(%s)(?:[%s](?1)){%d}\\z", any_cell(separator), separator, usual - 1)
  others <- if (usual > 1000) TRUE else !grepl(pattern, text, perl = TRUE, useBytes = TRUE)
  replace(rep(usual, length(text)), others, count(text[others]))
}

quoted_cell <- " *\"(?:[^\"]++|\"\")*+\" *"

# A quoted cell can hold line breaks, so a record can take several lines.
join_records <- function(text, lines, separator, file) {
  cell <- any_cell(separator)
  matches <- function(ending, text) {
    grepl(
      sprintf("^(?:%s[%s])*+%s\\z", cell, separator, ending), text, perl = TRUE, useBytes = TRUE
    )
  }
  kept <- rep(TRUE, length(text))
  for (first in which(!matches(cell, text))) {
    last <- first
    while (kept[first] && !matches(cell, text[first])) {
      open <- matches(" *\"(?:[^\"]++|\"\")*+", text[first])
      if (!open || last == length(text) || last - first > 100) {
        fail(
          "{.file {file}} has an unclosed or stray quote on line {lines[first]}.",
          i = "A quote inside a quoted cell must be doubled."
        )
      }
      last <- last + 1
      kept[last] <- FALSE
      text[first] <- paste0(text[first], "\n", text[last])
    }
  }
  list(text = text[kept], lines = lines[kept])
}
