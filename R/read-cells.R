# Columns of `read_table()` as ids, text and numbers.

missing_words <- c(
  "", "na", "n/a", "#n/a", "n.a.", "nan", "null", "-", "--", "---", ".", "\u2013", "\u2014"
)

# Among numbers, these stand for none too.
gap_words <- c("none", "no data", "nodata", "missing", "invalid", "invld", "calib", "<samp")

fail_at_cells <- function(table, column, bad, fault, advice, text = table[[column]]) {
  source <- attr(table, "source")
  fail(
    "{quoted(source$header[column])} in {.file {source$file}} {fault} on
     {line_listing(source$lines[bad])}.",
    x = if (all(nzchar(text[bad]))) "Found {listing(unique(text[bad]), 3)}.",
    i = "{advice}"
  )
}

# As typed: a site can be called NA.
filled_cells <- function(table, column) {
  bad <- !nzchar(table[[column]])
  if (any(bad)) fail_at_cells(table, column, bad, "is empty", "Fill it in, or remove the line.")
  table[[column]]
}

text_cells <- function(table, column) {
  by_distinct(table[[column]], function(text) without_blanks(text, table))
}

without_blanks <- function(text, table) {
  # "Na" is sodium.
  blank <- tolower(text) %in% missing_words & text != "Na"
  replace(text, blank | text %in% attr(table, "source")$na, NA)
}

# `text` as R writes numbers, if `decimal` is its decimal mark; `NA` where it is no such number. A
# `<` in front is kept.
plain_numbers <- function(text, decimal) {
  grouping <- paste0("[", if (decimal == ".") "," else ".", " '\u2019\u00a0\u2009\u202f]")
  # Digits and signs of full width become plain ones.
  wide <- which(grepl("[\uff01-\uff5e]", text, perl = TRUE))
  text[wide] <- utf8::utf8_normalize(text[wide], map_compat = TRUE)
  text <- sub("^<=? *", "<", gsub("[\u2212\u2013]", "-", text, perl = TRUE))
  pattern <- sprintf(
    "^<?[-+]?(?=[%s]?\\d)(\\d*|[1-9]\\d{0,2}(%s\\d{3})+)([%s]\\d*)?([eE][-+]?\\d+)?$",
    decimal, grouping, decimal
  )
  plain <- chartr(decimal, ".", gsub(grouping, "", text, perl = TRUE))
  replace(plain, !grepl(pattern, text, perl = TRUE), NA)
}

# The decimal marks under which the most of `text` are numbers.
fitting_marks <- function(text) {
  failures <- vapply(c(".", ","), function(mark) sum(is.na(plain_numbers(text, mark))), 0)
  names(failures)[failures == min(failures)]
}

# In 1,234 the comma may mark decimals or thousands. The column decides. Other columns can only show
# that it marks decimals, since a stray comma there must not make these a thousand times larger.
decimal_mark <- function(table, column, distinct) {
  source <- attr(table, "source")
  marks <- source$decimal %||% fitting_marks(distinct)
  if (length(marks) == 1) {
    return(marks)
  }
  open <- distinct[which(plain_numbers(distinct, ".") != plain_numbers(distinct, ","))]
  if (length(open) == 0) {
    return(if (source$separator == ";") "," else ".")
  }
  shown <- lapply(table, function(cells) fitting_marks(utils::head(unique(cells), 1000)))
  shown <- unique(unlist(shown[lengths(shown) == 1]))
  marks <- c(".", ",")[c(any(grepl(".", open, fixed = TRUE)), any(grepl(",", open)))]
  usual <- identical(marks, ".") && (
    source$separator == "," || (source$separator != ";" && !length(shown))
  )
  if (length(marks) != 1 || !(usual || identical(shown, marks))) {
    fail_at_cells(
      table, column, table[[column]] %in% open, "does not tell decimals from thousands",
      "Name the decimal mark with `decimal = \",\"` or `decimal = \".\"`."
    )
  }
  marks
}

# For each distinct cell, its `text`, its `plain` spelling and its `value`, whether it is `below`
# that value, whether it is `bad` (neither missing nor a number), and its `count`. Each row has its
# `index` among those. `worded` counts the words for gaps.
parse_numbers <- function(table, column) {
  found <- distinct_values(table[[column]])
  text <- without_blanks(found$values, table)
  count <- tabulate(found$index, length(text))
  gaps <- tolower(text) %in% gap_words
  filled <- !is.na(text) & !gaps
  plain <- rep(NA_character_, length(text))
  plain[filled] <- plain_numbers(text[filled], decimal_mark(table, column, text[filled]))
  value <- as.numeric(sub("<", "", plain, fixed = TRUE))
  unnumbered <- grepl("^<=? *[[:alpha:]. ]*$", text) & filled
  plain[unnumbered] <- text[unnumbered]
  below <- startsWith(plain, "<") %in% TRUE
  list(
    text = text, plain = plain, value = value, below = below, bad = filled & is.na(value) & !below,
    count = count, index = found$index, worded = sum(count[gaps])
  )
}

fail_at_text <- function(table, column, bad) {
  fail_at_cells(
    table, column, bad, "is not a number",
    "If that stands for a missing value, list it in `na`. Otherwise mend it, or check `decimal`."
  )
}

number_cells <- function(table, column) {
  cells <- parse_numbers(table, column)
  wrong <- cells$bad | cells$below
  if (any(wrong)) fail_at_text(table, column, wrong[cells$index])
  cells$value[cells$index]
}

# A list of `columns`. Those in `measured` must hold readings; others are numbers where they can be.
# Codes for missing values become `NA`, and a column with cells such as <0.05 stays text.
read_columns <- function(table, columns, measured = NULL) {
  source <- attr(table, "source")
  found <- lapply(stats::setNames(nm = columns), function(column) {
    cells <- parse_numbers(table, column)
    if (column %in% measured && any(cells$bad)) fail_at_text(table, column, cells$bad[cells$index])
    if (!column %in% measured && holds_text(table, column, cells)) {
      return(list(cells = cells$text[cells$index]))
    }
    declared <- cells$value %in% as.numeric(source$layout$Missing)
    cells$value[declared] <- cells$plain[declared] <- NA
    codes <- if (is.null(source$na)) {
      codes_among(cells$value[cells$index])
    } else {
      plain_numbers(source$na, ".")
    }
    if (column %in% source$flags && is.null(source$na)) codes <- NULL
    coded <- !is.na(cells$value) & cells$value %in% suppressWarnings(as.numeric(codes))
    list(
      cells = replace(if (any(cells$below)) cells$plain else cells$value, coded, NA)[cells$index],
      coded = rep(cells$value[coded], cells$count[coded]), below = sum(cells$count[cells$below]),
      marked = cells$worded + sum(cells$count[declared])
    )
  })
  tell_of_cells(found, source)
  lapply(found, `[[`, "cells")
}

tell_of_cells <- function(found, source) {
  marked <- unlist(lapply(found, `[[`, "marked"))
  if (any(marked > 0)) {
    tell("{.file {source$file}} marks readings as missing: {count_listing(marked)}.")
  }
  coded <- Filter(length, lapply(found, `[[`, "coded"))
  if (length(coded) && is.null(source$na)) {
    caution(
      "Taking {listing(unique(unlist(coded)))} in {.file {source$file}} as missing:
       {count_listing(lengths(coded))}.",
      i = "Name the codes with {.arg na} to do so quietly, or keep them with
           {.code na = character()}."
    )
  }
  below <- unlist(lapply(found, `[[`, "below"))
  if (any(below > 0)) {
    tell(
      "{.file {source$file}} has readings below a limit, with a less-than sign:
       {count_listing(below)}. Those columns stay text, which {.fn monitor_data} takes as censored."
    )
  }
}

# Words, and codes that would lose digits as numbers. A few words among numbers get a warning.
holds_text <- function(table, column, cells) {
  source <- attr(table, "source")
  decimals <- any(cells$value %% 1 != 0, na.rm = TRUE)
  few <- sum(cells$count[cells$bad]) <= sum(cells$count[!is.na(cells$value)])
  if (any(cells$bad) && decimals && few) {
    caution(
      "{quoted(source$header[column])} in {.file {source$file}} stays text, since it is not a number
       on {line_listing(source$lines[cells$bad[cells$index]])}:
       {listing(cells$text[cells$bad], 3)}.",
      i = "If that stands for a missing value, list it in {.arg na}."
    )
  }
  plain <- stats::na.omit(unique(cells$plain))
  # "None" throughout is a kind of event, unless the column is a measurement's.
  label <- cells$worded > 0 && length(plain) == 0 && grepl("type|event|flag|comment|remark", column)
  any(cells$bad) || label || (any(grepl("^0\\d|^\\d{16}", plain)) && all(grepl("^\\d+$", plain)))
}
