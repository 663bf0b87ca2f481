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
# `_` for spaces. The attribute `source` has the options, and what messages need. With `agencies`,
# it has any `layout` that the file follows too, and the table has a row for each site and time.
read_table <- function(file, keys, arg, options, agencies = FALSE) {
  sheet <- file_sheet(file, keys, arg, options)
  if (!isTRUE(sheet$trimmed)) sheet$columns <- lapply(unname(sheet$columns), trim_cells)
  sheet$titles <- Filter(function(cells) any(nzchar(cells)), lapply(sheet$titles, trim_cells))
  header <- plain_header(vapply(sheet$columns, `[`, "", 1))
  layout <- if (agencies) find_layout(header, sheet$titles)
  if (length(layout)) tell("Recognised the layout: {layout$Name}.")
  blocks <- if (length(layout$Above)) site_blocks(sheet, layout)
  rows <- data_rows(sheet, file, blocks$rows)
  grid <- take_grid(list(header = header, columns = sheet$columns, lines = sheet$lines), TRUE, rows)
  if (agencies) {
    grid <- reshape_grid(add_cells(grid, "site", blocks$sites[rows]), sheet$titles, layout)
  }
  used <- nzchar(grid$header)
  used[!used] <- vapply(grid$columns[!used], function(cells) any(nzchar(cells)), NA)
  owners <- column_owners(grid$header, layout)
  names <- column_names(grid$header, owners, options$earlier)
  header <- ifelse(nzchar(grid$header) & owners == seq_along(owners), grid$header, names)
  table <- list2DF(stats::setNames(grid$columns, names)[used])
  split_unit_flags(structure(table, source = c(options, list(
    file = file, lines = grid$lines, separator = sheet$separator, layout = layout,
    titles = sheet$titles, epoch = sheet$epoch, measured = grid$measured,
    header = stats::setNames(header, names)[used]
  ))))
}

file_sheet <- function(file, keys, arg, options) {
  if (!utils::file_test("-f", check_string(file, arg))) fail("Can't find the file {.file {file}}.")
  format <- workbook_format(file)
  sheet <- if (!is.null(format)) {
    workbook_sheet(file, keys, options, format)
  } else if (is_parquet(file)) {
    parquet_sheet(file)
  } else {
    text_sheet(utf8_bytes(file, options$encoding), keys, file)
  }
  if (is.null(sheet)) {
    fail(
      "Can't find a header in {.file {file}}: no row has a column such as {quoted(keys, 3)}.",
      i = "Columns must be separated by commas, semicolons, tabs, bars or spaces."
    )
  }
  sheet
}

text_sheet <- function(bytes, keys, file) {
  start <- paste(text_lines(bytes, 3), collapse = " ")
  if (grepl("^\\s*\\d+[ ,\t]+1001\\b", start, perl = TRUE)) {
    ames_sheet(text_lines(bytes), file)
  } else if (grepl("^\\s*(\\[\\s*)?[{]\\s*\"", start, perl = TRUE)) {
    json_sheet(text_lines(bytes), file)
  } else {
    delimited_sheet(bytes, keys, file) %||% spaced_sheet(text_lines(bytes), keys, file)
  }
}

# Without a second language after "//", and without tags for subscripts.
plain_header <- function(header) {
  gsub("(?<=[^:]) *//.*|</?su[bp]>", "", header, perl = TRUE)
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
  bare <- sub(unit_suffix, "", tolower(trimws(plain_header(names))), perl = TRUE)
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

# A row with a key is only a title if a wider row of words stands between it and the data.
widest_header <- function(rows, header) {
  filled <- vapply(rows, function(cells) sum(nzchar(trimws(cells))), 0)
  numbers <- vapply(
    rows, function(cells) sum(grepl("^ *[-+<]?\\d[-\\d/.:, ]*$", cells, perl = TRUE)), 0
  )
  later <- seq_along(rows) > header
  data <- which(later & numbers > 0 & filled > filled[header])[1]
  wider <- which(later & seq_along(rows) < data & numbers == 0 & filled >= filled[data])
  if (length(wider) && !any(numbers[seq(header + 1, wider[1])] > 1)) max(wider) else header
}

tidy_names <- function(header, bare = TRUE) {
  if (bare) header <- sub(unit_suffix, "", header, perl = TRUE)
  gsub("[\\h\\v]+", "_", tolower(header), perl = TRUE)
}

# A column that follows another of the `owners` is named after it. Names that differ only in case
# keep the order that they have among the `earlier` names of other files.
column_names <- function(header, owners, earlier = NULL) {
  own <- owners == seq_along(owners)
  is_shared <- function(names) names %in% names[own][duplicated(names[own])]
  names <- tidy_names(header)
  names <- ifelse(is_shared(names), tidy_names(header, FALSE), names)
  names[!nzchar(names)] <- paste0("column", which(!nzchar(names)))
  before <- case_rivals(as.character(earlier), header)
  absent <- setdiff(before, header)
  ranks <- order(order(c(match(absent, before), match(header[own], before))))
  all <- c(tidy_names(absent), names[own])
  all <- make.unique(all[order(ranks)], "_")[ranks]
  changed <- own & is_shared(names)
  names[own] <- utils::tail(all, sum(own))
  changed <- changed | (own & nzchar(header) & names != tidy_names(header, FALSE))
  if (any(changed)) {
    tell("Reading {listing(paste0('`', header, '` as `', names, '`')[changed], 12)}.")
  }
  parts <- ifelse(startsWith(name_key(header), "unit"), "_units", "_flag")
  make.unique(ifelse(own, names, paste0(names[owners], parts)), "_")
}

# Those of the `earlier` names that stay apart from some other spelling: they share a file with it,
# or they are cobalt and carbon monoxide.
case_rivals <- function(earlier, header) {
  bare <- function(names) sub(unit_suffix, "", names, perl = TRUE)
  clashes <- function(names) tolower(unique(bare(names)))[duplicated(tolower(unique(bare(names))))]
  cobalt <- all(c("Co", "CO") %in% bare(c(earlier, header)))
  earlier[tolower(bare(earlier)) %in% c(clashes(header), "co"[cobalt])]
}

# The sheet's rows of data: not empty ones, repeats of the header, a row of units or notes.
data_rows <- function(sheet, file, skipped = NULL) {
  width <- max(which(nzchar(vapply(sheet$columns, `[`, "", 1))))
  kept <- rep(TRUE, length(sheet$counts))
  headers <- Reduce(function(rows, own) rows[own[rows] == own[1]], sheet$columns, seq_along(kept))
  # A row with up to one filled cell has an empty one among the first two.
  sparse <- unique(unlist(lapply(utils::head(sheet$columns, 2), function(own) which(own == ""))))
  filled <- Reduce(`+`, lapply(sheet$columns, function(cells) nzchar(cells[sparse])))
  kept[c(sparse[filled == 0], headers, skipped)] <- FALSE
  rows <- which(kept)
  short <- replace(sheet$counts < width, sparse[filled == 1], width > 1)
  notes <- rows[are_notes(sheet, rows, short)]
  if (length(notes)) rows <- rows[!rows %in% notes]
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
  remark <- short[rows]
  if (any(remark)) remark <- remark & !first %in% first[!remark]
  remark[remark] <- grepl("[[:alpha:]]{2}.*[ :]|^[-*=_(`]", first[remark])
  total <- by_distinct(first, function(text) {
    grepl("^((grand )?totals?|sum|mean|average|end|from|to):?$", text, ignore.case = TRUE)
  })
  comment <- short[rows] & startsWith(first, "#")
  ending <- seq_along(rows) > max(which(!(remark | total | comment)), 0)
  replace(comment | ending, which(units), TRUE)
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
