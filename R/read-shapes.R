# Tables that don't have a row for each site and time, made into ones that do. A grid is a list of
# the `header`, the `columns` of cells below it and each row's number among the file's `lines`.

reshape_grid <- function(grid, titles, layout) {
  grid <- with_title_sites(grid, titles, layout)
  stacked <- stack_times(grid)
  units <- title_cells(titles, unit_names)
  if (length(stacked$lines) > length(grid$lines) && !has_any(grid, unit_names)) {
    stacked <- add_cells(stacked, "units", plain_header(units[nzchar(units)])[1])
  }
  stacked
}

has_any <- function(grid, names) {
  any(name_key(grid$header) %in% name_key(names))
}

take_grid <- function(grid, columns, rows = seq_along(grid$lines)) {
  list(
    header = grid$header[columns], columns = lapply(grid$columns[columns], `[`, rows),
    lines = grid$lines[rows]
  )
}

add_cells <- function(grid, name, cells) {
  if (length(cells) && !anyNA(cells)) {
    grid$header <- c(grid$header, name)
    grid$columns <- c(grid$columns, list(rep_len(cells, length(grid$lines))))
  }
  grid
}

# The cells of the title row with one of `labels`, in their columns and without the label.
title_cells <- function(titles, labels) {
  rows <- lapply(titles, function(cells) {
    parts <- captures("^([^:]+): *(.+)$", cells[1])
    if (sum(nzchar(cells)) == 1 && nzchar(parts[1])) c(parts) else cells
  })
  firsts <- name_key(plain_header(vapply(rows, function(cells) c(cells, "")[1], "")))
  found <- stats::na.omit(match(name_key(labels), firsts))
  if (length(found)) replace(rows[[found[1]]], 1, "") else character()
}

# A block of three or more title rows can name the site and its position. Where it names several,
# each has the columns from its own to the next one's.
with_title_sites <- function(grid, titles, layout) {
  cells <- title_facts(grid, titles, layout)
  starts <- which(nzchar(cells$site))
  spans <- findInterval(seq_along(grid$header), starts)
  if (length(starts) > 1 && any(grid$header[starts[-1]] %in% grid$header[spans == 1])) {
    return(bind_grids(lapply(seq_along(starts), function(k) {
      part <- take_grid(grid, spans %in% c(0, k) & nzchar(grid$header))
      for (name in names(cells)) part <- add_cells(part, name, cells[[name]][starts[k]])
      part
    }), layout))
  }
  for (name in names(cells)) {
    # A comma without quotes may have split a name or a decimal.
    parts <- cells[[name]][nzchar(cells[[name]])]
    grid <- add_cells(grid, name, paste(parts, collapse = if (name == "site") ", " else ","))
  }
  grid
}

# The `title_cells()` of the site and its coordinates, where the grid has no such columns.
title_facts <- function(grid, titles, layout) {
  facts <- list(site = site_names, longitude = lon_names, latitude = lat_names)
  facts <- facts[!vapply(facts, has_any, NA, grid = grid) & length(titles) >= 3]
  cells <- lapply(facts, title_cells, titles = titles)
  unnamed <- "site" %in% names(facts) & !any(nzchar(cells$site))
  above <- unlist(utils::tail(titles, 1))
  if (unnamed && identical(layout$Above, "site") && !nzchar(above[1])) cells$site <- above
  Filter(function(own) any(nzchar(own)), cells)
}

# One below the other. A column that a grid lacks is empty there.
bind_grids <- function(grids, layout) {
  keys <- lapply(grids, function(grid) {
    make.unique(paste(grid$header[column_owners(grid$header, layout)], grid$header))
  })
  all <- unique(unlist(keys))
  cells <- function(key) {
    unlist(Map(grids, keys, f = function(grid, own) {
      if (key %in% own) grid$columns[[match(key, own)]] else character(length(grid$lines))
    }))
  }
  list(
    header = unlist(lapply(grids, `[[`, "header"))[match(all, unlist(keys))],
    columns = lapply(all, cells), lines = unlist(lapply(grids, `[[`, "lines"))
  )
}

# For each column, itself or the column of values that it follows.
column_owners <- function(header, layout) {
  follows <- name_key(header) %in% name_key(unlist(other_names(layout$Follow)))
  pmax(cummax(seq_along(header) * !follows), 1)
}

# Where a header repeats for each site, the rows that name those sites, and the name for each row.
site_blocks <- function(sheet, layout) {
  filled <- Reduce(`+`, lapply(sheet$columns, nzchar))
  headers <- which(Reduce(`&`, lapply(sheet$columns, function(cells) cells == cells[1])))[-1]
  rows <- headers[filled[headers - 1] == 1] - 1
  if (identical(layout$Above, "site") && length(rows)) {
    first <- paste(unlist(utils::tail(sheet$titles, 1)), collapse = "")
    names <- c(first, do.call(paste0, lapply(sheet$columns, `[`, rows)))
    list(rows = rows, sites = names[1 + findInterval(seq_along(filled), rows)])
  }
}

# A column for each hour of a day, or each day of a month, becomes a row for each. Columns V01, V02
# and so on beside them are their flags.
stack_times <- function(grid) {
  keys <- name_key(grid$header)
  numbered <- function(prefix) {
    as.numeric(captures(paste0("^(?:", prefix, ")(\\d\\d?)(?:00|0000|h)?$"), keys))
  }
  dated <- has_any(grid, c(date_names, time_parts$day))
  unit <- if (dated) "hour" else "day"
  numbers <- numbered(if (dated) "h|hr|hour|hora|ora|heure|" else "d|day|dia|")
  found <- sort(numbers)
  runs <- if (dated) list(1:24, 0:23) else lapply(28:31, seq_len)
  timed <- has_any(grid, c(time_parts$hour, "datetime"))
  open <- if (dated) !timed else has_any(grid, time_parts$month)
  if (!open || !any(vapply(runs, identical, NA, as.integer(found)))) {
    return(grid)
  }
  values <- match(found, numbers)
  flags <- match(found, numbered("v|f|flag"))
  if (anyNA(flags)) flags <- NULL
  across <- function(columns) c(do.call(rbind, grid$columns[columns]))
  long <- take_grid(grid, -c(values, flags), rep(seq_along(grid$lines), each = length(found)))
  long <- add_cells(add_cells(long, unit, as.character(found)), "value", across(values))
  long <- add_cells(long, "value_flag", across(flags))
  if (unit == "day") long <- take_grid(long, TRUE, which(!are_spare_days(long)))
  c(long, list(measured = "value"))
}

# The cells that pad a short month.
are_spare_days <- function(grid) {
  cells <- function(names) {
    grid$columns[[utils::tail(which(name_key(grid$header) %in% name_key(names)), 1)]]
  }
  month <- cells(time_parts$month)
  if (has_any(grid, time_parts$year)) month <- paste(cells(time_parts$year), month)
  dates <- by_distinct(paste(month, cells("day")), function(text) {
    evident_dates(tidy_date_text(tolower(text)), NULL)
  })
  is.na(dates) & as.numeric(cells("day")) > 28 & !grepl("^[0.,]*[1-9]", cells("value"))
}
