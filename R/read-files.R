# Several files as one table.

# A `read_table()` for each of `files`. A zip archive of Parquet files, as the EEA sends, counts as
# those. Messages that would repeat for each file are given once.
read_tables <- function(files, keys, options) {
  folder <- withr::local_tempdir()
  files <- unlist(lapply(check_names(files, "file"), function(file) {
    members <- if (utils::file_test("-f", file)) zip_members(file)
    if (length(members) == 0 || !all(endsWith(members, ".parquet"))) {
      return(file)
    }
    reading_file(file, utils::unzip(file, members, junkpaths = TRUE, exdir = tempfile("", folder)))
  }))
  tables <- list()
  for (file in files) {
    table <- read_table(file, c(keys, layout_keys()), "file", options, agencies = TRUE)
    options$earlier <- union(options$earlier, attr(table, "source")$header)
    tables <- c(tables, list(table))
  }
  several_zones <- have_several_zones(tables)
  lapply(tables, function(table) {
    attr(table, "source")[c("several", "several_zones")] <- list(length(files) > 1, several_zones)
    table
  })
}

# Evaluates `code`, and holds back each message that it has already given.
telling_once <- function(code) {
  said <- character()
  withCallingHandlers(code, stfactor_message = function(message) {
    if (conditionMessage(message) %in% said) invokeRestart("muffleMessage")
    said <<- c(said, conditionMessage(message))
  })
}

# The `results` of the `tables`, one below the other.
bind_results <- function(results, tables) {
  header <- unlist(lapply(tables, function(table) attr(table, "source")$header))
  result <- results[[1]]
  if (length(results) > 1) {
    results <- with_header_units(with_one_clock(results, tables), tables)
    result <- as.data.frame(data.table::rbindlist(results, fill = TRUE))
  }
  with_spellings(result, header)
}

# Only this attribute can tell which of `co` and `co_1` is the file's Co.
with_spellings <- function(result, header) {
  header <- header[!duplicated(header) & names(header) %in% names(result)]
  keys <- tidy_names(header)
  clashing <- keys %in% keys[duplicated(keys) & !duplicated(names(header))]
  if (any(clashing)) attr(result, "spellings") <- header[clashing]
  result
}

with_one_clock <- function(results, tables) {
  kinds <- vapply(results, function(own) if (is.null(own$time)) "" else time_kind(own$time), "")
  # A file of nothing but midnights was read as dates.
  if (!all(kinds %in% c("date", "datetime")) && length(unique(kinds)) > 1) {
    files <- vapply(tables, function(table) attr(table, "source")$file, "")[!duplicated(kinds)]
    fail("{.file {files}} don't have the same kind of times.", i = "Read them one by one.")
  }
  zones <- unique(unlist(lapply(results, function(own) attr(own$time, "tzone"))))
  lapply(results, function(own) {
    if (length(zones) && time_kind(own$time) == "date") {
      own$time <- as.POSIXct(format(own$time), tz = zones[1])
    }
    if (length(zones) > 1 && is.null(own$hours_from_utc)) {
      own$hours_from_utc <- (local_seconds(own$time) - as.numeric(own$time)) / 3600
    }
    if (length(zones) > 1) attr(own$time, "tzone") <- "UTC"
    own
  })
}

# Names lose their units, so units that differ between files get a column.
with_header_units <- function(results, tables) {
  units <- lapply(tables, function(table) {
    header <- attr(table, "source")$header
    stats::setNames(c(captures("\\s[(\\[]([^()]*)[])]$", header)), names(header))
  })
  all <- Filter(nzchar, unlist(units))
  mixed <- names(which(tapply(unit_key(all), names(all), function(own) any(own != own[1]))))
  Map(results, units, f = function(result, own) {
    for (name in intersect(mixed, names(result))) result[[paste0(name, "_units")]] <- own[name][[1]]
    result
  })
}
