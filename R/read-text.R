# From a file's bytes to text in UTF-8.

starts_with_bytes <- function(bytes, hex) {
  any(startsWith(paste(utils::head(bytes, 4), collapse = ""), hex))
}

# Evaluates `code`, in which a library reads `file`. Its warnings mean that something was lost.
reading_file <- function(file, code) {
  result <- tryCatch(code, error = identity, warning = identity)
  if (inherits(result, "stfactor_error")) stop(result)
  if (inherits(result, "condition")) {
    fail("Can't read {.file {file}}.", x = "{conditionMessage(result)}")
  }
  result
}

# The names of the files in a zip archive; `NULL` for any other file.
zip_members <- function(file) {
  if (starts_with_bytes(reading_file(file, readBin(file, "raw", 4)), "504b0304")) {
    names <- reading_file(file, utils::unzip(file, list = TRUE)$Name)
    names[!grepl("/$|^__MACOSX/", names)]
  }
}

# Unpacks gzip, bzip2, xz, and a zip archive of one file.
file_bytes <- function(file) {
  members <- zip_members(file)
  if (length(members) > 1) {
    fail(
      "{.file {file}} is an archive of {length(members)} files: {listing(members)}.",
      i = "Unpack it, or save the table as a CSV or xlsx file."
    )
  }
  connection <- reading_file(
    file, if (is.null(members)) gzfile(file, "rb") else unz(file, members, "rb")
  )
  on.exit(close(connection))
  pieces <- list(raw())
  repeat {
    piece <- reading_file(file, readBin(connection, "raw", max(file.size(file), 1e4)))
    if (length(piece) == 0) break
    pieces <- c(pieces, list(piece))
  }
  check_gzip_whole(file, sum(lengths(pieces)))
  if (length(pieces) == 2) pieces[[2]] else unlist(pieces)
}

# R reads a gzip file that was cut short without complaint. A whole one ends on the size of its
# last part.
check_gzip_whole <- function(file, size) {
  if (starts_with_bytes(readBin(file, "raw", 2), "1f8b")) {
    ending <- utils::tail(readBin(file, "raw", file.size(file)), 4)
    if (sum(as.numeric(ending) * 256^(seq_along(ending) - 1)) > size) {
      fail("{.file {file}} is cut short.", i = "Download or copy it again.")
    }
  }
}

utf8_bytes <- function(file, encoding) {
  bytes <- file_bytes(file)
  encoding <- marked_encoding(bytes) %||% encoding
  if (!is.null(encoding)) bytes <- decode_bytes(bytes, encoding, file)
  if (isTRUE(.Call(wrap__is_plain_text, bytes))) {
    return(bytes)
  }
  if (length(grepRaw(as.raw(0), bytes, fixed = TRUE))) fail("{.file {file}} is not a text file.")
  text <- rawToChar(bytes)
  if (!validUTF8(text)) {
    lines <- text_lines(bytes)
    legacy <- which(!validUTF8(lines))
    lines[legacy] <- iconv(lines[legacy], "CP1252", "UTF-8", sub = "byte")
    tell(
      "{.file {file}} is not UTF-8, so it is read as Windows-1252 ({line_listing(legacy)}).",
      i = "If accents come out wrong, name its code page with {.arg encoding}."
    )
    bytes <- line_bytes(lines)
    text <- rawToChar(bytes)
  }
  # Marks of byte order, zero width and the end of a file.
  for (mark in c("\ufeff", "\u200b", "\u001a")) {
    if (length(grepRaw(charToRaw(mark), bytes, fixed = TRUE))) {
      text <- gsub(mark, "", text, fixed = TRUE, useBytes = TRUE)
      bytes <- charToRaw(text)
    }
  }
  bytes
}

# The first `count` lines, or all. A connection copies its bytes, so it gets no more than it needs.
text_lines <- function(bytes, count = -1, size = if (count < 0) Inf else 1e6) {
  text <- rawToChar(if (size < length(bytes)) bytes[seq_len(size)] else bytes)
  # `readLines()` takes CR CR LF for three line ends, where the core counts two.
  connection <- rawConnection(charToRaw(gsub("\r\n?", "\n", text, perl = TRUE, useBytes = TRUE)))
  on.exit(close(connection))
  lines <- readLines(connection, warn = FALSE, encoding = "UTF-8")
  if (length(lines) <= count && size < length(bytes)) {
    return(text_lines(bytes, count, 10 * size))
  }
  if (count < 0) lines else utils::head(lines, count)
}

line_bytes <- function(lines) {
  charToRaw(paste0(lines, "\n", collapse = ""))
}

# What a byte-order mark says. Without one, UTF-16 shows as a zero in every other byte.
marked_encoding <- function(bytes) {
  marks <- c(
    "UTF-32LE" = "fffe0000", "UTF-32BE" = "0000feff", "UTF-16LE" = "fffe", "UTF-16BE" = "feff",
    "UTF-8" = "efbbbf"
  )
  zeros <- which(utils::head(bytes, 200) == 0)
  Find(function(name) starts_with_bytes(bytes, marks[[name]]), names(marks)) %||%
    if (length(zeros) > 10) c("UTF-16LE", "UTF-16BE")[1 + zeros[1] %% 2]
}

decode_bytes <- function(bytes, encoding, file) {
  text <- tryCatch(iconv(list(bytes), encoding, "UTF-8"), error = function(error) NA)
  if (is.na(text)) {
    fail(
      "{.file {file}} is not a text file in the encoding {encoding}.",
      i = "{.fn iconvlist} has the names that {.arg encoding} takes."
    )
  }
  charToRaw(text)
}
