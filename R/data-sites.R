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
  own <- ids$index[rows]
  active <- tabulate(own, length(ids$names)) > 0
  blank <- is.na(ids$names) | ids$names == ""
  if (any(active & blank)) {
    fail("{.code {columns$site}} is missing in {row_listing(rows[blank[own]])}.")
  }
  unknown <- if (!is.null(sites)) setdiff(ids$names[active], sites[[columns$site]])
  if (length(unknown)) {
    fail(
      "{.arg sites} has no row for {site_listing(unknown)}.",
      i = "Add them, or remove their readings. Ids must match as text, leading zeros included."
    )
  }

  idle <- !active & !blank
  if (any(idle)) tell("Leaving out {site_listing(ids$names[idle])}, with no readings.")
  places <- rbind(
    if (has_coordinates(x, columns, in_table)) {
      site_places(ids, x[columns$coords], rows, which(idle[ids$index]))
    },
    if (in_table) {
      listed <- list(names = sites[[columns$site]], index = seq_len(nrow(sites)))
      among <- function(which) which(listed$names %in% ids$names[which])
      site_places(listed, sites[columns$coords], among(active), among(idle))
    }
  )
  table <- one_place_each(places, columns, geometry)
  extra <- setdiff(names(sites), names(table))
  if (length(extra)) {
    table[extra] <- take_rows(sites[extra], match(table[[1]], sites[[columns$site]]))
  }
  list(sites = table, index = match(ids$names, table[[1]])[own])
}

# Columns that are wholly empty give way to those of the site table.
has_coordinates <- function(x, columns, in_table) {
  empty <- function(column) all(is.na(column))
  all(columns$coords %in% names(x)) && !(in_table && all(vapply(x[columns$coords], empty, NA)))
}

site_listing <- function(ids) {
  ids <- unique(ids)
  paste(if (length(ids) == 1) "site" else paste(length(ids), "sites:"), listing(ids))
}

# The distinct `names`, and each row's `index` among them.
site_ids <- function(x, columns) {
  key <- if (is.null(columns$site)) {
    xy <- lapply(columns$coords, function(column) numeric_column(x[[column]], column))
    complex(real = xy[[1]], imaginary = xy[[2]])
  } else {
    x[[columns$site]]
  }
  distinct <- distinct_values(key)
  values <- distinct$values
  text <- if (is.complex(key)) paste(as_text(Re(values)), as_text(Im(values))) else as_text(values)
  list(names = unique(text), index = match(text, unique(text))[distinct$index])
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

# Ids with their coordinates, for `rows` and for the `spare` rows where those are known. A row that
# only repeats its site's first one is left out.
site_places <- function(ids, coordinates, rows, spare) {
  rows <- c(rows, spare[stats::complete.cases(take_rows(coordinates, spare))])
  index <- ids$index[rows]
  first <- integer(length(ids$names))
  first[rev(index)] <- rev(rows)
  own <- first[index]
  same <- coordinates[[1]][rows] == coordinates[[1]][own] &
    coordinates[[2]][rows] == coordinates[[2]][own]
  rows <- rows[rows == own | is.na(same) | !same]
  cbind(.id = ids$names[ids$index[rows]], take_rows(coordinates, rows))
}

one_place_each <- function(places, columns, geometry) {
  if (all(is.na(places[-1])) && all(places[[1]] == places[[1]][1])) {
    tell("The one site needs no coordinates and has none, so both are set to zero.")
    places[-1] <- 0
  }
  xy <- check_coordinates(places[-1], geometry, function(bad) site_listing(places[[1]][bad]))
  ids <- sort(unique(places[[1]]), method = "radix")
  first <- match(ids, places[[1]])
  own <- first[match(places[[1]], ids)]
  check_unmoved(places[[1]], xy, own, geometry)
  warn_if_polar(xy[first, , drop = FALSE], columns, geometry)
  table <- data.frame(ids, xy[first, 1], xy[first, 2])
  stats::setNames(table, c(columns$site %||% "site", columns$coords))
}

# Coordinates that lie within 100 m of their site's `own` first pair differ only by rounding.
# Without a CRS, a ten-thousandth of the network's width serves.
check_unmoved <- function(ids, xy, own, geometry) {
  moved <- which((xy[, 1] != xy[own, 1] | xy[, 2] != xy[own, 2]) & !duplicated(data.frame(ids, xy)))
  apart <- vapply(
    moved, function(k) distances(xy[k, , drop = FALSE], xy[own[k], , drop = FALSE], geometry), 0
  )
  reach <- if (is.na(geometry$crs)) 1e-4 * max(diff(apply(xy, 2, range))) else 0.1
  far <- moved[apart > reach]
  if (length(far)) {
    place <- function(k) paste0("(", listing(xy[k, ]), ")")
    fail(
      "There is more than one pair of coordinates for {site_listing(ids[far])}.",
      x = "{ids[far[1]]} is at {place(own[far[1]])} and at {place(far[1])}, which are
           {as_text(signif(apart[apart > reach][1], 3))}{distance_unit(geometry)} apart.",
      i = "Give a monitor that has moved a new id, or the same coordinates throughout. If ids are
           unique only within an area, a reader's {.arg site} may be several columns."
    )
  }
  if (length(moved)) {
    tell(
      "Taking the first of the coordinates of {site_listing(ids[moved])}, which differ a little."
    )
  }
}

# Swapped coordinates are often valid ones: those of the eastern United States lie in Antarctica.
warn_if_polar <- function(xy, columns, geometry) {
  middle <- stats::median(xy[, 2])
  if (geometry$lonlat && (middle < -60 || middle > 72) && all(xy[, 1] > -60 & xy[, 1] < 72)) {
    caution(
      "The sites lie near a pole, around latitude {round(middle)}.",
      i = "See whether {quoted(columns$coords)} are swapped."
    )
  }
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
