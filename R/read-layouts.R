# The agencies' layouts. They are data, in inst/layouts.dcf, which explains their fields.

# A list with the fields of each layout. All but those that hold text are split into their items.
agency_layouts <- function() {
  lines <- readLines(system.file("layouts.dcf", package = "stfactor"))
  table <- read.dcf(withr::local_connection(textConnection(lines[!startsWith(lines, "#")])))
  lapply(seq_len(nrow(table)), function(k) {
    fields <- as.list(gsub("\n", "", table[k, !is.na(table[k, ])], fixed = TRUE))
    listed <- !names(fields) %in% c("Name", "Title", "Invalid", "Below", "Advice")
    fields[listed] <- lapply(fields[listed], function(text) strsplit(text, "; *")[[1]])
    fields
  })
}

other_names <- function(items) {
  strsplit(as.character(items), "|", fixed = TRUE)
}

# Names by which a layout's header can be found, without those that title rows use too.
layout_keys <- function() {
  marks <- unlist(other_names(unlist(lapply(agency_layouts(), `[[`, "Marks"))))
  common <- c(value_names, variable_names, "status", "start", "validity", "dataset")
  marks[!name_key(marks) %in% name_key(common)]
}

# `NULL` if no layout has that `header` and those `titles`.
find_layout <- function(header, titles) {
  keys <- name_key(header)
  Find(function(layout) {
    all(vapply(other_names(layout$Marks), function(names) any(name_key(names) %in% keys), NA)) &&
      (is.null(layout$Title) || titles_match(titles, layout$Title))
  }, agency_layouts())
}

titles_match <- function(titles, pattern) {
  any(grepl(pattern, tolower(vapply(titles, paste, "", collapse = " ")), perl = TRUE))
}

layout_of <- function(table) {
  attr(table, "source")$layout
}

# The table's columns that a `field` of its layout names; `NULL` for none.
layout_columns <- function(table, field) {
  found <- lapply(other_names(layout_of(table)[[field]]), find_columns, table = table)
  if (any(lengths(found) > 0)) unlist(lapply(found, utils::head, 1))
}

# For each of `codes`, what items such as "8=NO2" make of it, or `NA`.
look_up <- function(codes, items) {
  by_distinct(codes, function(text) {
    sub(".*=", "", items)[match(sub("^0+", "", whole_text(text)), sub("=.*", "", items))]
  })
}
