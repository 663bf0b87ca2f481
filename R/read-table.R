# The one place where a file becomes a table. Every cell stays text until a reader asks for it as a
# number or a date, so ids keep their zeros and nothing turns into `NA` unseen.

# Finds the header, which is the first line that has a column called one of `keys`, and returns the
# rows below it. Names are in lower case, with `_` for spaces. The attribute `source` serves
# messages.
read_text_table <- function(file, keys, arg) {
  lines <- read_text_lines(file, arg)
  header <- find_header(lines, keys, file)
  key <- header$key
  blank <- grepl(paste0("^[[:space:]\"", header$separator, "]*$"), lines)
  numbers <- which(seq_along(lines) >= header$line & !blank)
  cells <- split_cells(lines[numbers], header$separator, file, numbers)
  names <- tidy_names(cells$text[1, ])
  repeated <- unique(names[duplicated(names) & nzchar(names)])
  if (length(repeated)) fail("{.file {file}} has more than one column called {quoted(repeated)}.")
  body <- cells$text[-1, , drop = FALSE]
  # Pasted-together exports repeat their header.
  data <- tidy_names(body[, match(key, names)]) != key
  if (!any(data)) fail("{.file {file}} has no rows below its header.")
  body[body %in% c("", "NA", "N/A", "n/a", "#N/A", "NaN", "NULL")] <- NA
  names[!nzchar(names)] <- paste0("column", which(!nzchar(names)))
  used <- nzchar(cells$text[1, ]) | colSums(!is.na(body)) > 0
  table <- stats::setNames(as.data.frame(body[data, used, drop = FALSE]), names[used])
  structure(table, source = list(
    file = file, lines = cells$lines[-1][data], separator = header$separator, key = key
  ))
}

tidy_names <- function(names) {
  gsub("[[:space:]]+", "_", tolower(names))
}

# Lines in UTF-8. Text that has no byte-order mark and is not valid UTF-8 is taken as Windows-1252.
read_text_lines <- function(file, arg) {
  if (!utils::file_test("-f", check_string(file, arg))) fail("Can't find the file {.file {file}}.")
  bytes <- blaming(readBin(file, "raw", file.size(file)), paste0("`", arg, "`"))
  if (starts_with_bytes(bytes, c("504b0304", "d0cf11e0", "1f8b"))) {
    fail("{.file {file}} is a workbook or an archive.", i = "Save or unpack it as a CSV file.")
  }
  bytes <- from_utf16(bytes)
  if (is.null(bytes) || any(bytes == 0)) fail("{.file {file}} is not a text file.")
  text <- rawToChar(bytes)
  text <- iconv(text, if (validUTF8(text)) "UTF-8" else "CP1252", "UTF-8", sub = "byte")
  text <- gsub("\r\n?", "\n", gsub("\ufeff|\u001a", "", text, perl = TRUE), perl = TRUE)
  strsplit(text, "\n", fixed = TRUE)[[1]]
}

starts_with_bytes <- function(bytes, hex) {
  any(startsWith(paste(utils::head(bytes, 4), collapse = ""), hex))
}

# Without a byte-order mark, UTF-16 shows as a zero in every other byte.
from_utf16 <- function(bytes) {
  zeros <- which(utils::head(bytes, 200) == 0)
  marked <- starts_with_bytes(bytes, c("fffe", "feff"))
  if (!marked && length(zeros) <= 10) {
    return(bytes)
  }
  big_end <- if (marked) bytes[1] == 0xfe else zeros[1] %% 2 == 1
  iconv(list(bytes), if (big_end) "UTF-16BE" else "UTF-16LE", "UTF-8", toRaw = TRUE)[[1]]
}

find_header <- function(lines, keys, file) {
  pattern <- gsub("_", "[_ ]", paste(keys, collapse = "|"))
  for (line in grep(pattern, utils::head(lines, 100), ignore.case = TRUE)) {
    for (separator in c(",", ";", "\t", "|")) {
      cells <- trim_cells(gsub("\"", "", strsplit(lines[line], separator, fixed = TRUE)[[1]]))
      key <- intersect(keys, tidy_names(cells))[1]
      if (length(cells) > 1 && !is.na(key)) {
        return(list(line = line, separator = separator, key = key))
      }
    }
  }
  fail(
    "Can't find a header with a column {.code {toupper(keys[1])}} in {.file {file}}.",
    i = "Columns must be separated by commas, semicolons, tabs or bars."
  )
}

trim_cells <- function(text) {
  trimws(text, whitespace = "[\\h\\v]")
}

# A matrix of text, and the line on which each of its rows ends.
split_cells <- function(lines, separator, file, numbers) {
  parse <- function(reader, ...) {
    connection <- textConnection(lines, encoding = "UTF-8")
    on.exit(close(connection))
    reader(connection, sep = separator, quote = "\"", comment.char = "", ...)
  }
  open <- cumsum(nchar(gsub("[^\"]", "", lines))) %% 2 == 1
  if (open[length(open)]) {
    fail("{.file {file}} has an unclosed quote on line {numbers[max(0, which(!open)) + 1]}.")
  }
  counts <- parse(utils::count.fields)
  numbers <- numbers[!is.na(counts)]
  counts <- counts[!is.na(counts)]
  cells <- parse(scan, what = "", na.strings = character(), quiet = TRUE, encoding = "UTF-8")
  text <- matrix("", length(counts), max(counts))
  text[cbind(rep(seq_along(counts), counts), sequence(counts))] <- trim_cells(cells)
  # Separators at the end of a line mean nothing.
  width <- max(which(nzchar(text[1, ])))
  bad <- counts < width | rowSums(text[, -seq_len(width), drop = FALSE] != "") > 0
  if (any(bad)) {
    fail(
      "{.file {file}} has {width} columns, but line {numbers[bad][1]} has {counts[bad][1]}:",
      x = "{listing(text[which(bad)[1], seq_len(counts[bad][1])])}",
      i = "Mend or remove {cli::qty(sum(bad))}line{?s} {listing(numbers[bad])}."
    )
  }
  list(text = text, lines = numbers)
}
