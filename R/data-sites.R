# The sites of `monitor_data()`. Their table holds the id, the two coordinates and any covariates
# from `sites`. It is sorted by id, so that the order of the rows of `x` changes nothing.

# The site table, and the site of each of `rows`, which are the rows of `x` with readings.
place_sites <- function(x, rows, sites, columns, geometry) {
  if (!is.null(sites)) sites <- check_site_table(sites, x, columns)
  in_table <- all(columns$coords %in% names(sites))
  if (!in_table) {
    check_columns(x, columns$coords, "x", "Name the coordinates with `coords`, or give `sites`.")
  }
  ids <- site_ids(x, columns)
  bad <- is.na(ids[rows]) | ids[rows] == ""
  if (any(bad)) fail("{.code {columns$site}} is missing in {row_listing(rows[bad])}.")
  unknown <- if (!is.null(sites)) setdiff(ids[rows], sites[[columns$site]])
  if (length(unknown)) {
    fail(
      "{.arg sites} has no row for {site_listing(unknown)}.",
      i = "Add them, or remove their readings. Ids must match as text, leading zeros included."
    )
  }

  idle <- setdiff(ids, c(ids[rows], NA, ""))
  if (length(idle)) tell("Leaving out {site_listing(idle)}, with no readings.")
  places <- rbind(
    if (has_coordinates(x, columns, in_table)) site_places(ids, x[columns$coords], rows, idle),
    if (in_table) {
      known <- sites[[columns$site]]
      site_places(known, sites[columns$coords], which(known %in% ids[rows]), idle)
    }
  )
  table <- one_place_each(places, columns, geometry)
  extra <- setdiff(names(sites), names(table))
  if (length(extra)) {
    table[extra] <- take_rows(sites[extra], match(table[[1]], sites[[columns$site]]))
  }
  list(sites = table, index = match(ids[rows], table[[1]]))
}

# Columns that are wholly empty give way to those of the site table.
has_coordinates <- function(x, columns, in_table) {
  all(columns$coords %in% names(x)) && !(in_table && all(is.na(x[columns$coords])))
}

site_listing <- function(ids) {
  ids <- unique(ids)
  paste(if (length(ids) == 1) "site" else paste(length(ids), "sites:"), listing(ids))
}

site_ids <- function(x, columns) {
  if (is.null(columns$site)) {
    paste(as_text(x[[columns$coords[1]]]), as_text(x[[columns$coords[2]]]))
  } else {
    as_text(x[[columns$site]])
  }
}

check_site_table <- function(sites, x, columns) {
  sites <- check_table(sites)
  if (is.null(columns$site)) fail("{.arg sites} needs {.arg site}, the column to join by.")
  check_columns(sites, columns$site, "sites", "It is joined by the column that `site` names.")
  sites[[columns$site]] <- as_text(sites[[columns$site]])
  sites <- unique(sites)
  repeated <- sites[[columns$site]][duplicated(sites[[columns$site]])]
  if (length(repeated)) fail("{.arg sites} has differing rows for {site_listing(repeated)}.")
  shared <- setdiff(intersect(names(sites), names(x)), c(columns$site, columns$coords))
  if (length(shared)) {
    fail("Both {.arg x} and {.arg sites} have a column {quoted(shared)}.", i = "Keep one of them.")
  }
  sites
}

# Ids with coordinates: all of `rows`, and those of idle sites where they are known.
site_places <- function(ids, coordinates, rows, idle) {
  spare <- which(ids %in% idle & stats::complete.cases(coordinates))
  cbind(.id = ids[c(rows, spare)], take_rows(coordinates, c(rows, spare)))
}

one_place_each <- function(places, columns, geometry) {
  if (all(is.na(places[-1])) && all(places[[1]] == places[[1]][1])) {
    tell("The one site has no coordinates, so it is put at zero.")
    places[-1] <- 0
  }
  xy <- check_coordinates(places[-1], geometry, function(bad) site_listing(places[[1]][bad]))
  ids <- sort(unique(places[[1]]), method = "radix")
  first <- match(ids, places[[1]])
  own <- first[match(places[[1]], ids)]
  moved <- xy[, 1] != xy[own, 1] | xy[, 2] != xy[own, 2]
  if (any(moved)) {
    fail(
      "There is more than one pair of coordinates for {site_listing(places[[1]][moved])}.",
      i = "Give a monitor that has moved a new id, or the same coordinates throughout."
    )
  }
  table <- data.frame(ids, xy[first, 1], xy[first, 2])
  stats::setNames(table, c(columns$site %||% "site", columns$coords))
}

# The rows of the site table that have readings.
monitored_sites <- function(data) {
  which(tabulate(data$readings$site, nrow(data$sites)) > 0)
}

site_coordinates <- function(data, sites = seq_len(nrow(data$sites))) {
  cbind(data$sites[[2]][sites], data$sites[[3]][sites])
}

site_covariates <- function(data) {
  names(data$sites)[-(1:3)]
}
