# AirData's pre-generated files and the AQS API's tables, which have a row for each reading.

# By parameter code.
aqs_pollutants <- c(
  "88101" = "pm25", "88502" = "pm25", "81102" = "pm10", "44201" = "ozone", "42602" = "no2",
  "42401" = "so2", "42101" = "co", "14129" = "pb", "12128" = "pb", "85129" = "pb"
)

is_aqs_table <- function(table) {
  grepl("AQS", layout_of(table)$Name %||% "") && length(layout_columns(table, "Value")) > 0
}

# The attribute `pollutants` names the columns of readings.
aqs_rows <- function(table, events) {
  cells <- function(name) c(table[find_columns(table, name)], list(character(nrow(table))))[[1]]
  value <- layout_columns(table, "Value")
  attr(table, "source")$measured <- value
  result <- with_aqs_names(read_readings(table))
  species <- by_distinct(cells(c("parameter name", "parameter")), function(names) {
    gsub("[^a-z0-9.]+", "_", sub(" pm2.5 lc\\b", "", tolower(names)))
  })
  pollutants <- unname(aqs_pollutants[whole_text(cells("parameter code"))])
  result$species <- ifelse(is.na(pollutants), species, pollutants)
  day <- paste(result$site, as.numeric(result$time), cells("parameter code"), species, cells("poc"))
  kept <- one_row_each(day, cells, events, attr(table, "source")$file)
  result <- take_rows(result, kept)
  found <- intersect(result$species, aqs_pollutants)
  for (name in found) result[[name]] <- replace(result[[value]], result$species != name, NA)
  structure(result, pollutants = found)
}

# The rows to keep, where several may summarise one instrument's `day`.
one_row_each <- function(day, cells, events, file) {
  kinds <- tolower(cells("event type"))
  # The qualifiers that start with R ask for a reading's exclusion.
  affected <- grepl("includ", kinds) | grepl("(^|, )R[A-Z]( -|,|$)", cells("qualifier"))
  wanted <- if (events == "include") !grepl("exclud", kinds) else !affected
  if (events == "include") wanted <- wanted | !day %in% day[wanted]
  durations <- cells("sample duration")
  year <- by_distinct(cells("pollutant standard"), function(text) {
    as.numeric(captures("(\\d{4})$", text))
  })
  ranked <- order(
    grepl("AVG", durations) + grepl("RUN", durations), grepl("concurred", kinds), -year,
    method = "radix"
  )
  ranked <- ranked[wanted[ranked]]
  daily <- any(nzchar(cells(c("event type", "pollutant standard"))))
  kept <- sort(if (daily) ranked[!duplicated(day[ranked])] else ranked)
  if (length(kept) < length(day)) {
    tell(
      "Keeping {with_commas(length(kept))} of the {with_commas(length(day))} rows of {.file {file}}:
       one for each instrument and time, with exceptional events {events}d.",
      i = if (events == "include" && any(affected)) "{.code events = \"exclude\"} leaves those out."
    )
  }
  kept
}
