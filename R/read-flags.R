# Columns of `read_table()` that flag readings as invalid, or as below their limit.

value_names <- c(
  "value", "concentration", "conc", "raw conc", "arithmetic mean", "sample measurement", "valor",
  "valore", "valeur", "wert"
)
variable_names <- c(
  "species", "variable", "parameter name", "parameter", "pollutant", "air pollutant", "component",
  "magnitud"
)

# What the key of a flag's column starts or ends with. The first kind says yes or no.
validity_word <- "(is)?valid(ity|ite|ez|o$|e$)?(flag|indicator|code)?|g.{1,2}ltig"
flag_word <- paste0(
  "(is)?invalid|", validity_word,
  "|(qaqc|qc|qa|quality|status|validation)(flag|name|code|status)?|flags??|qualifier|stato|estado"
)
invalid_word <- paste0(
  "^(i|nv|inv|invld|inv.{1,2}lid.*|(not?|non)[ _-]?v.{1,2}lid[aeo]?\\b.*|ung.{1,2}ltig|ongeldig|",
  "reject(ed)?|bad|void|fail(ed)?|error|missing)$"
)

# For each column that holds flags, the column that they are about, or `NA` for the whole row.
flag_owners <- function(table, columns) {
  header <- attr(table, "source")$header[columns]
  keys <- name_key(header)
  stems <- sub(sprintf("^(%s)|(%s)$", flag_word, flag_word), "", keys, perl = TRUE)
  flags <- which(stems != keys)
  owner <- function(k) {
    own <- which(keys == stems[k] & nzchar(keys))
    spelled <- own[vapply(header[own], grepl, NA, header[k], fixed = TRUE)]
    before <- if (sum(keys == keys[k]) > 1) utils::tail(setdiff(seq_len(k), flags), 1)
    columns[c(spelled, own, before)[1]]
  }
  stats::setNames(vapply(flags, owner, ""), columns[flags])
}

are_invalid <- function(table, column) {
  key <- name_key(attr(table, "source")$header[column])
  answers <- if (grepl("invalid$", key)) {
    "^(y|yes|t|true|1)$"
  } else if (grepl(paste0("(", validity_word, ")$"), key, perl = TRUE)) {
    "^(n|no|non|nein|f|false|falsch|0|-\\d+)$"
  }
  by_distinct(table[[column]], function(text) {
    pattern <- paste(c(invalid_word, answers), collapse = "|")
    grepl(pattern, tolower(whole_text(text)), perl = TRUE) | has_flag(table, text, "Invalid")
  })
}

has_flag <- function(table, text, field) {
  grepl(layout_of(table)[[field]] %||% "(?!)", text, perl = TRUE)
}

# The table without the readings that its flags call invalid.
without_invalid <- function(table, columns, sites) {
  source <- attr(table, "source")
  owners <- flag_owners(table, columns)
  counts <- numeric()
  for (flag in names(owners)) {
    bad <- are_invalid(table, flag)
    targets <- owners[[flag]]
    if (any(bad) && is.na(targets)) {
      targets <- measured_columns(table, setdiff(columns, names(owners)), sites)
    }
    for (column in targets[any(bad)]) {
      held <- bad & !is.na(text_cells(table, column))
      counts[column] <- sum(counts[column], held, na.rm = TRUE)
      table[[column]][bad] <- ""
    }
  }
  tell_of_invalid(counts, source$file)
  table
}

tell_of_invalid <- function(counts, file) {
  if (any(counts > 0)) {
    tell(
      "Leaving out the readings that {.file {file}} flags as invalid: {count_listing(counts)}.",
      i = "{.code keep_invalid = TRUE} keeps them."
    )
  }
}

# Those that a row's flag is about: its column of values, or else the numbers that vary at a site.
measured_columns <- function(table, columns, sites) {
  named <- layout_columns(table, "Value") %||% intersect(find_columns(table, value_names), columns)
  if (length(named)) {
    return(named)
  }
  numeric <- Filter(function(column) {
    mean(grepl("^[-+<]?[\\d.,]+([eE].*)?$|^$", unique(table[[column]]), perl = TRUE)) >= 0.5
  }, setdiff(columns, find_columns(table, c(unlist(time_parts), instrument_names))))
  first <- match(sites, sites)
  varying <- Filter(function(column) any(table[[column]] != table[[column]][first]), numeric)
  if (length(varying)) varying else numeric
}

# The `columns`, followed by those of them that flag another.
flagged_columns <- function(table, columns, measured = NULL) {
  owners <- flag_owners(table, columns)
  # Their negative numbers are no codes for gaps.
  attr(table, "source")$flags <- names(owners)
  owners <- owners[grepl("^flag|flag(_\\d+)?$", names(owners)) & !is.na(owners)]
  owners <- owners[!duplicated(owners)]
  values <- read_columns(table, setdiff(columns, names(owners)), measured)
  flags <- lapply(stats::setNames(names(owners), owners), text_cells, table = table)
  below <- Map(flags, values[names(flags)], f = function(flag, value) {
    (flag %in% "<" | has_flag(table, flag, "Below")) & !is.na(value)
  })
  c(values, flag_columns(flags, below, attr(table, "source")$file))
}

# A flag such as "V ugm-3" holds the unit too. Remarks on the method follow some units in brackets.
split_unit_flags <- function(table) {
  source <- attr(table, "source")
  for (flag in grep("_flag$", names(table), value = TRUE)[length(source$layout$Follow) > 0]) {
    units <- sub("_flag$", "_units", flag)
    cells <- table[[units]] %||% by_distinct(table[[flag]], function(text) sub("^\\S+ *", "", text))
    table[[units]] <- by_distinct(cells, function(text) sub(unit_suffix, "", text, perl = TRUE))
    table[[flag]] <- by_distinct(table[[flag]], function(text) sub(" .*", "", text))
    source$header[units] <- units
  }
  structure(table, source = source)
}

# The columns `<name>_flag` and `<name>_below`, from lists that are named by variable.
flag_columns <- function(flags, below, file) {
  counts <- vapply(below, sum, 0)
  if (any(counts > 0)) {
    tell(
      "{.file {file}} flags readings as below the detection limit: {count_listing(counts)}.",
      i = "Their value is the limit, and the columns that end in {.code _below} mark them for
           {.fn monitor_data}."
    )
  }
  c(
    stats::setNames(flags, sprintf("%s_flag", names(flags))),
    stats::setNames(below, sprintf("%s_below", names(below)))
  )
}
