# The site table of `read_monitor_csv()`, and its join to the readings.

# A list of the `places`, with a row for each id, the `file`, and the ids' `aliases`. `site` and
# `coords` apply if the table has such columns.
read_site_table <- function(listed, site, coords) {
  within <- function(names) if (length(find_columns(listed, names)) >= length(names)) names
  id <- named_columns(listed, within(site), "site") %||% layout_columns(listed, "Site") %||%
    c(find_columns(listed, site_names), names(listed))[1]
  own <- named_columns(listed, within(coords), "coords") %||% find_coordinates(listed)
  alias <- layout_columns(listed, "Alias")
  ids <- if (length(alias)) listed[[id]] else site_cells(listed, id)
  places <- data.frame(site = ids, coordinate_cells(listed, own))
  kept <- layout_columns(listed, "Keep") %||% setdiff(names(listed), c(id, own))
  places <- add_columns(places, read_columns(listed, kept))
  list(
    # A table of sampling points has several rows for a station.
    places = if (length(alias)) places[!duplicated(ids), ] else places,
    aliases = if (length(alias)) stats::setNames(ids, listed[[alias]]),
    file = attr(listed, "source")$file, has_coords = !is.null(within(coords))
  )
}

join_site_table <- function(result, listed) {
  # The EEA's readings put the country before a sampling point.
  stations <- by_distinct(result$site, function(ids) {
    unname(c(character(), listed$aliases)[sub("^[A-Z]{2}/", "", ids)])
  })
  if (!all(is.na(stations))) {
    result <- add_columns(result, list(sampling_point = result$site))
    result$site <- ifelse(is.na(stations), result$site, stations)
  }
  joined <- join_places(listed$places, result$site, listed$file)
  if (all(is.na(result$lon))) result[c("lon", "lat")] <- joined[1:2]
  add_columns(result, joined[-(1:2)])
}

# A table with a column for each site, as one with a row for each site and time.
stack_sites <- function(table, ids) {
  source <- attr(table, "source")
  stacked <- source$header %in% ids
  if (!any(stacked)) {
    fail(
      "Can't tell which column of {.file {source$file}} has the sites.",
      i = "Name it with {.arg site}. The columns are {quoted(source$header)}."
    )
  }
  rows <- rep(seq_len(nrow(table)), sum(stacked))
  long <- add_columns(
    data.frame(
      site = rep(unname(source$header[stacked]), each = nrow(table)),
      value = unlist(table[stacked], use.names = FALSE)
    ),
    take_rows(table[!stacked], rows)
  )
  tell("Stacking the columns of {site_listing(source$header[stacked])} into {.code value}.")
  source$header <- stats::setNames(c("site", "value", source$header[!stacked]), names(long))
  source$lines <- source$lines[rows]
  structure(long, source = source)
}
