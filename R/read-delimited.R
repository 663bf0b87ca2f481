# A text file as a sheet: from the header down, a list of
#   columns     the cells, as text;
#   lines       the line on which each row starts;
#   counts      how many cells each row had;
#   separator   what stands between cells.

separators <- c(",", ";", "\t", "|")

delimited_sheet <- function(file, keys, encoding) {
  lines <- read_text_lines(file, encoding)
  top <- gsub("\"", "", utils::head(lines, header_depth), fixed = TRUE)
  rows <- unlist(lapply(separators, strsplit, x = top, fixed = TRUE), recursive = FALSE)
  header <- find_header(rows, keys)
  if (is.null(header)) {
    return(NULL)
  }
  separator <- separators[(header - 1) %/% length(top) + 1]
  numbers <- seq((header - 1) %% length(top) + 1, length(lines))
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
    lines = records$lines, counts = counts, separator = separator
  )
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
