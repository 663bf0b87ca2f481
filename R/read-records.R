# Files that have no plain rows and columns, as sheets in the form that `delimited_sheet()` gives.

# From a named list of columns of text, whose rows are on the given `lines`.
record_sheet <- function(columns, lines = seq_along(columns[[1]]), titles = list()) {
  list(
    columns = Map(
      function(name, cells) c(name, rep_len(cells, length(lines))), names(columns), columns
    ),
    lines = c(0, lines), counts = rep(length(columns), length(lines) + 1), separator = ",",
    titles = titles
  )
}

is_parquet <- function(file) {
  starts_with_bytes(reading_file(file, readBin(file, "raw", 4)), "50415231")
}

parquet_sheet <- function(file) {
  columns <- .Call(wrap__read_parquet, list(bytes = readBin(file, "raw", file.size(file))))
  if (inherits(columns, "stfactor_failure")) {
    fail("Can't read {.file {file}}.", x = "{unclass(columns)}")
  }
  record_sheet(columns)
}

# An array of records, alone or as the element `Data` of an answer from the AQS API.
json_sheet <- function(lines, file) {
  found <- reading_file(
    file, jsonlite::parse_json(paste(lines, collapse = "\n"), simplifyVector = TRUE, flatten = TRUE)
  )
  table <- if (is.data.frame(found)) found else Filter(is.data.frame, found[c("Data", "results")])
  if (!is.data.frame(table) && length(table)) table <- table[[1]]
  if (length(table) == 0) fail("{.file {file}} is JSON, but has no records.")
  record_sheet(lapply(table, function(cells) replace(as_text(cells), is.na(cells), "")))
}

# The format 1001 of NASA Ames has a header of fixed lines, and times that count from a date.
ames_sheet <- function(lines, file) {
  fields <- function(text) strsplit(trimws(text), "[ ,\t;]+")
  numbers <- function(line) suppressWarnings(as.numeric(fields(lines[line])[[1]]))
  depth <- numbers(1)[1]
  count <- numbers(10)[1]
  origin <- as.Date(paste(numbers(7)[1:3], collapse = "-"), "%Y-%m-%d")
  unit <- c(day = 86400, hour = 3600, minute = 60, second = 1)
  unit <- unit[vapply(names(unit), grepl, NA, tolower(lines[9]))][1]
  if (anyNA(c(count, origin, unit, numbers(11), numbers(12))) || depth > length(lines) ||
        depth < 12 + count || any(lengths(fields(lines[11:12])) != count)) {
    fail("{.file {file}} starts as a NASA Ames file, but its lines 7 to 12 are not that format's.")
  }
  used <- which(seq_along(lines) > depth & grepl("[^ ,;\t]", lines))
  cells <- fields(lines[used])
  bad <- lengths(cells) != count + 1 | !grepl("^[-+\\d.eE ,;\t]+$", lines[used], perl = TRUE)
  if (any(bad)) fail("{.file {file}} lacks {count + 1} numbers on {line_listing(used[bad])}.")
  cells <- matrix(as.character(unlist(cells)), count + 1)
  clock <- function(text) {
    # A count of days has too few digits for seconds.
    grain <- min(unit, 60)
    seconds <- grain * round(as.numeric(text) * unit / grain)
    format(.POSIXct(86400 * as.numeric(origin) + seconds, "UTC"), "%Y-%m-%d %H:%M:%S")
  }
  comments <- lapply(lines[seq_len(depth)], trimws)
  fact <- function(labels) utils::head(title_cells(comments, labels)[-1], 1)
  places <- list(
    site = fact(c("station code", "station name")), time = clock(cells[1, ]),
    lon = fact("station longitude"), lat = fact("station latitude")
  )
  described <- strsplit(lines[12 + seq_len(count)], ", *")
  names <- fields(lines[depth])[[1]][-1]
  if (length(names) != count) names <- vapply(described, `[`, "", 1)
  values <- ames_columns(
    cells[-1, , drop = FALSE], names, described, numbers(11), numbers(12), clock
  )
  record_sheet(c(Filter(length, places), values), used, comments[1])
}

# `cells` has a row for each variable. A `numflag` serves all the variables since the one before.
ames_columns <- function(cells, names, described, scales, codes, clock) {
  kinds <- vapply(described, function(own) c(own, "")[1], "")
  flags <- which(startsWith(kinds, "numflag"))
  names <- make.unique(names, "_")
  columns <- list()
  for (k in setdiff(seq_along(names), flags)) {
    values <- as.numeric(cells[k, ])
    ending <- grepl("^end[ _]?time", kinds[k])
    text <- if (ending) clock(values) else as_text(values * scales[k])
    columns[[names[k]]] <- replace(text, values == codes[k], "")
    if (ending) next
    if (length(described[[k]]) > 1) columns[[paste0(names[k], "_units")]] <- described[[k]][2]
    if (any(flags > k)) columns[[paste0(names[k], "_flag")]] <- cells[flags[flags > k][1], ]
  }
  columns
}
