# The sites of a file, and the site tables that readers join to it.

# Names of columns, in order of preference.
site_names <- c(
  "site", "site id", "site code", "station", "station id", "station code", "monitor", "monitor id",
  "aqs site id", "site name", "station name", "location", "id", "code", "location id",
  "location name", "estacion", "estaci\u00f3n", "stazione", "code site"
)
# Areas within which alone an id may be unique.
area_names <- c(
  "country", "country code", "state", "state code", "province", "county", "county code", "city",
  "network"
)
lon_names <- c("lon", "longitude", "long", "lng", "site longitude", "station longitude")
lat_names <- c("lat", "latitude", "site latitude", "station latitude")

# The columns that make up a site's id, or none.
find_site_columns <- function(table, time, coords) {
  found <- utils::head(find_columns(table, site_names), 1)
  if (length(found) == 0 || (length(coords) == 0 && are_sample_ids(table, found, time))) {
    return(character())
  }
  first <- match(table[[found]], table[[found]])
  varies <- function(column) table[[column]] != table[[column]][first]
  moved <- if (length(coords)) varies(coords[1]) | varies(coords[2]) else TRUE
  c(Filter(function(area) any(varies(area) & moved), find_columns(table, area_names)), found)
}

# A column `ID` may number the samples of one site.
are_sample_ids <- function(table, column, time) {
  identical(column, find_columns(table, "id")) && length(time) > 0 && nrow(table) > 1 &&
    !anyDuplicated(table[[column]]) && !anyDuplicated(table[time])
}

# Parts with a fixed number of `digits` need nothing between them.
site_cells <- function(table, columns, places, digits = NULL) {
  source <- attr(table, "source")
  if (length(columns)) {
    parts <- lapply(columns, filled_cells, table = table)
    if (length(digits) == length(parts)) {
      return(do.call(paste0, unname(Map(padded_codes, parts, as.numeric(digits)))))
    }
    if (length(parts) == 1) parts[[1]] else do.call(paste, c(parts, sep = "-"))
  } else if (!all(is.na(places$lon))) {
    paste(as_text(places$lon), as_text(places$lat))
  } else if (isTRUE(source$several)) {
    tell("No column names the sites, so each file is a site of its own, under the file's name.")
    sub("([.][[:alpha:]]\\w*){1,2}$", "", basename(source$file))
  } else {
    "site"
  }
}

# Codes of a fixed length, with the zeros that a spreadsheet drops.
padded_codes <- function(text, digits) {
  by_distinct(text, function(text) {
    text <- whole_text(text)
    short <- which(grepl("^\\d+$", text) & nchar(text) < digits)
    replace(text, short, paste0(strrep("0", digits - nchar(text[short])), text[short]))
  })
}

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
  commas <- any(grepl(",", distinct_values(table[[column]])$values))
  attr(table, "source")$decimal <- if (commas) "," else "."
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
