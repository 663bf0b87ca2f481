# The sites of a file, and the site tables that readers join to it.

# Names of columns, in order of preference.
site_names <- c(
  "site", "site id", "site code", "station", "station id", "station code", "monitor", "monitor id",
  "aqs site id", "site name", "station name", "location", "id", "code"
)
lon_names <- c("lon", "longitude", "long", "lng", "site longitude", "station longitude")
lat_names <- c("lat", "latitude", "site latitude", "station latitude")

# The columns of longitude and latitude, or none.
find_coordinates <- function(table) {
  found <- c(find_columns(table, lon_names)[1], find_columns(table, lat_names)[1])
  if (!anyNA(found)) found
}

coordinate_cells <- function(table, columns) {
  if (is.null(columns)) {
    return(list(lon = NA_real_, lat = NA_real_))
  }
  list(
    lon = degree_cells(table, columns[1], "w(est)?"),
    lat = degree_cells(table, columns[2], "s(outh)?")
  )
}

# Degrees have no thousands. Under a header that names the `negative` direction, they change sign.
degree_cells <- function(table, column, negative) {
  source <- attr(table, "source")
  attr(table, "source")$decimal <- if (any(grepl(",", unique(table[[column]])))) "," else "."
  degrees <- number_cells(table, column)
  header <- source$header[[column]]
  pattern <- paste0("(?<![a-z])", negative, "(?![a-z])")
  if (grepl(pattern, tolower(header), perl = TRUE) && all(degrees >= 0, na.rm = TRUE)) {
    tell("Taking the degrees in {quoted(header)} as negative.")
    degrees <- -degrees
  }
  degrees
}

# The row of the site table `places` for each of `ids`, without its first column, which has the id.
join_places <- function(places, ids, file) {
  places <- unique(places)
  repeated <- intersect(places$site[duplicated(places$site)], ids)
  if (length(repeated)) fail("{.file {file}} has differing rows for {site_listing(repeated)}.")
  placed <- all(is.na(places$lon)) | (!is.na(places$lon) & !is.na(places$lat))
  unknown <- setdiff(ids, places$site[placed])
  if (length(unknown)) {
    fail(
      "{.file {file}} has no coordinates for {site_listing(unknown)}.",
      i = "Add their rows; a table of active sites lacks closed ones. Ids must match as text,
           leading zeros included."
    )
  }
  take_rows(places[-1], match(ids, places$site))
}

sort_by_site <- function(result) {
  take_rows(result, order(result$site, result$time, method = "radix"))
}
