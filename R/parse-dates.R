# Dates and times written as text, for the readers, `monitor_data()` and `newdata`. The caller says
# where a fault lies: `blame(bad, fault, advice)` raises the error for a logical vector over `text`.

date_orders <- c("mdy", "dmy", "ymd")

check_date_order <- function(date_order) {
  if (!is.null(date_order)) check_choice(date_order, date_orders)
}

# Dates, or date-times in `tz` if any time of day is not midnight or if `timed`. Where several
# orders of day and month fit, `prefer` gets their dates by order and may return one order's name.
# `series` is for `instants()`.
parse_times <- function(text, blame, order = NULL, tz = "UTC", timed = FALSE, prefer = NULL,
                        series = NULL) {
  found <- distinct_values(text)
  own <- found$index
  blame_distinct <- function(bad, ...) blame(bad[own], ...)
  clock <- split_clock(tolower(found$values))
  if (anyNA(clock$seconds)) {
    blame_distinct(is.na(clock$seconds), "has no valid time of day", "Write it as in 14:30.")
  }
  dates <- parse_dates(clock$date, blame_distinct, order, prefer)
  if (!timed && all(clock$seconds == 0)) {
    return(dates[own])
  }
  instants(86400 * as.numeric(dates) + clock$seconds, clock$offset, tz, blame, own, series)
}

# Each time's `offset` from UTC in seconds, if it is written. Hours that run up to 24, and never
# from 0, are `ending` their periods.
clock_facts <- function(text) {
  found <- distinct_values(text)
  clock <- split_clock(tolower(found$values))
  list(
    offset = clock$offset[found$index],
    ending = 86400 %in% clock$seconds && !0 %in% clock$seconds
  )
}

# A matrix with a column for each group of `pattern`, and "" where it does not match.
captures <- function(pattern, text) {
  found <- regexpr(pattern, text, perl = TRUE)
  start <- attr(found, "capture.start")
  parts <- substring(text, start, start + attr(found, "capture.length") - 1)
  matrix(parts, length(text), ncol(start))
}

# The text of the `date`, the `seconds` since its midnight, and their `offset` from UTC if given.
split_clock <- function(text) {
  text <- sub("^((?:19|20)\\d{6})t?(\\d\\d)(\\d\\d)(\\d\\d)(z?)$", "\\1 \\2:\\3:\\4\\5", text)
  text <- sub("^((?:19|20)\\d{6})t?(\\d\\d)(\\d\\d)(z?)$", "\\1 \\2:\\3\\4", text)
  text <- sub("^((?:19|20)\\d{6})(\\d\\d)$", "\\1 \\2:00", text)
  text <- sub("( \\d{1,2}) ?([ap][.]?m[.]?)$", "\\1:00 \\2", text)
  parts <- captures(paste0(
    "^(.*?)(?:,? +(?:at +)?|[t_,])(\\d{1,2})[:h](\\d\\d)(?::(\\d\\d(?:[.]\\d+)?))? *",
    "(?:([ap])[.]?m[.]?)? *(z|utc|gmt)?(?:([-+])(\\d\\d?)(?::?(\\d\\d))?)?$"
  ), text)
  number <- function(k) as.numeric(sub("^$", "0", parts[, k]))
  timed <- nzchar(parts[, 2])
  halved <- nzchar(parts[, 5])
  hours <- ifelse(halved, number(2) %% 12 + 12 * (parts[, 5] == "p"), number(2))
  seconds <- round(3600 * hours + 60 * number(3) + number(4))
  bad <- (!timed & grepl(":", text, fixed = TRUE)) | seconds > 86400 | number(3) > 59 |
    number(4) > 60 | (halved & number(2) > 12)
  offset <- ifelse(parts[, 7] == "-", -1, 1) * (3600 * number(8) + 60 * number(9))
  list(
    date = ifelse(timed, parts[, 1], text), seconds = replace(seconds, bad, NA),
    offset = replace(offset, !nzchar(parts[, 6]) & !nzchar(parts[, 7]), NA)
  )
}

# The times at `own` among `wall`, which counts seconds on the clock as written. A time that the
# clocks show twice is taken in the order of the rows, if its `series` has it twice.
instants <- function(wall, offset, tz, blame, own = seq_along(wall), series = NULL) {
  local <- is.na(offset)
  if (tz == "UTC" || !any(local)) {
    return(.POSIXct(wall - replace(offset, local, 0), tz)[own])
  }
  offset_at <- function(instant) {
    parts <- calendar_parts(.POSIXct(instant, tz), tz)
    86400 * parts$date + parts$clock - instant
  }
  # Around a change of clocks, a time may have the offset of the day before or of the day after.
  before <- offset_at(wall - 86400)
  after <- offset_at(wall + 86400)
  early <- offset_at(wall - before) == before
  late <- offset_at(wall - after) == after
  advice <- paste(
    "Add offsets from UTC, as in 02:30+01:00. For a network that stays on standard time, name a",
    "zone without daylight saving, such as \"UTC\" or \"Etc/GMT-1\"."
  )
  skipped <- local & !early & !late
  if (any(skipped)) blame(skipped[own], paste("has a time that the clocks skip in", tz), advice)
  twice <- (local & early & late & before != after)[own]
  second <- if (any(twice)) second_showings(wall[own], twice, series) else FALSE
  if (anyNA(second)) {
    blame(is.na(second), paste("has a time that the clocks show twice in", tz), advice)
  }
  first <- wall - ifelse(local, ifelse(early, before, after), offset)
  .POSIXct(first[own] + second * (before - after)[own], tz)
}

# `NA` where a series does not have such a time exactly twice. Some files run backwards.
second_showings <- function(wall, twice, series) {
  key <- paste(series[twice], wall[twice])
  later <- duplicated(key, fromLast = sum(sign(diff(wall))) < 0)
  paired <- !is.null(series) & stats::ave(later, key, FUN = length) == 2
  replace(twice, twice, ifelse(paired, later, NA))
}

parse_dates <- function(text, blame, order, prefer) {
  text <- separate_digits(tidy_date_text(text), order)
  dates <- evident_dates(text, order)
  one_month <- length(unique(text)) > 1 && length(unique(sub("-.*", "", text))) == 1
  if (one_month && all(grepl("^m\\d+-\\d\\d$", text))) {
    blame(rep(TRUE, length(text)), "may hold days or years", "Write years with four digits.")
  }
  parts <- captures("^(\\d\\d?)-(\\d\\d?)-(\\d\\d?|\\d{4})$", text)
  open <- nzchar(parts[, 1])
  positions <- list(mdy = c(3, 1, 2), dmy = c(3, 2, 1), ymd = 1:3)[order %||% date_orders]
  candidates <- lapply(positions, function(at) {
    replace(dates, open, make_dates(parts[open, at[1]], parts[open, at[2]], parts[open, at[3]]))
  })
  failures <- vapply(candidates, function(one) sum(is.na(one)), 0)
  if (min(failures) > 0) {
    blame(
      is.na(candidates[[which.min(failures)]]),
      paste0("is not a date", if (any(open) && !is.null(order)) paste(" in the order", order)),
      "Dates must exist, and all be in one order. `?read_monitor_csv` lists the spellings."
    )
  }
  if (is.null(order) && any(open) && !all(open)) {
    blame(
      open == (mean(open) <= 0.5), "changes the spelling of its dates",
      "A spreadsheet that converts only some dates has often swapped their day and month. If all
       are right, give the order with `date_order = \"mdy\"` or `\"dmy\"`."
    )
  }
  choose_dates(candidates[failures == 0], blame, prefer)
}

choose_dates <- function(candidates, blame, prefer) {
  # Most days of a month could be years too, but such years would scatter the dates.
  spans <- vapply(candidates, function(dates) diff(range(as.numeric(dates))), 0)
  candidates <- candidates[names(spans) != "ymd" | sum(spans <= spans["ymd"], na.rm = TRUE) == 1]
  candidates <- candidates[!duplicated(candidates)]
  chosen <- if (length(candidates) == 1) 1 else if (!is.null(prefer)) prefer(candidates)
  if (length(chosen) != 1) {
    blame(
      candidates[[1]] != candidates[[2]], "does not tell day from month",
      paste0(
        "Say which comes first with ",
        paste0("`date_order = \"", names(candidates), "\"`", collapse = " or "), "."
      )
    )
  }
  candidates[[chosen]]
}

# In English, German, French, Spanish, Italian, Portuguese, Dutch and Polish. A letter with an
# accent matches in any case and encoding.
month_spellings <- gsub("_", "[^ -~]{1,2}", fixed = TRUE, c(
  "jan(uary|uar|uari|v|vier|eiro)?|j_n(ner)?|ene(ro)?|gen(naio)?|sty(cze_|cznia)?",
  "feb(r|ruary|ruar|ruari|rero|braio)?|f(e|_)v(r|rier|ereiro)?|lut(y|ego)?",
  "mar(ch|s|zo|_o|co|zec|ca)?|m(ae|_)rz?|mrz|mrt|maart",
  "apr(il|ile)?|a[vb]r(il)?|kwi(ecie_|etnia)?",
  "ma[yi]o?|mag(gio)?|mei|maja?",
  "jun(e|i|io|ho)?|juin|giu(gno)?|cze(rwiec|rwca)?",
  "jul(y|i|io|ho)?|juil(l|let)?|lug(lio)?|lip(iec|ca)?",
  "aug(ust|ustus)?|ao(u|_)t|ago(sto)?|sie(rpie_|rpnia)?",
  "sep(t|tember|tembre|tiembre)?|set(tembre|embro|iembre)?|wrz(esie_|e_nia)?",
  "o[ck]t(ober|obre|ubre)?|ott(obre)?|out(ubro)?|pa_(dziernika?)?",
  "nov(ember|embre|iembre|embro)?|lis(topada?)?",
  "de[cz](ember|embro)?|d(e|_)c(embre)?|dic(iembre|embre)?|gru(dzie_|dnia)?"
))

# Fields joined by "-", with "m3" for March.
tidy_date_text <- function(text) {
  text <- sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", "", text)
  text <- sub(
    "^[^\\d ]{2,}(tag|woch|di|d[^ -~]+|dag|manche|es|ado|ingo)[., ]+", "", text, perl = TRUE
  )
  text <- gsub("(?<=\\d)(st|nd|rd|th|er)\\b( of)?| del?(?= )", "", text, perl = TRUE)
  named <- grepl("[^-\\d/., ]", text, perl = TRUE)
  for (month in 1:12) {
    pattern <- sprintf("(?<![a-z])(%s)(?=[-\\d/., \u2013]|$)", month_spellings[month])
    text[named] <- sub(pattern, paste0("-m", month, "-"), text[named], perl = TRUE)
  }
  gsub("^-|-$", "", gsub("[-/., \u2013]+", "-", text))
}

# Dates without separators that don't start with a full year and month.
separate_digits <- function(text, order) {
  all_are <- function(pattern) all(grepl(pattern, text, perl = TRUE))
  if (all_are("^\\d{6}$") && !is.null(order)) {
    sub("(..)(..)(..)", "\\1-\\2-\\3", text)
  } else if (all_are("^(19|20)\\d\\d-?[0-3]\\d\\d$") && !all_are("^\\d{3}(19|20)\\d\\d$")) {
    day <- as.numeric(substring(text, nchar(text) - 2))
    dates <- format(as.Date(paste0(substr(text, 1, 4), "-01-01")) + day - 1)
    ifelse(substr(dates, 1, 4) == substr(text, 1, 4), dates, text)
  } else if (all_are("^\\d{3,4}(19|20)\\d\\d$")) {
    sub("(.*)(..)(....)$", "\\1-\\2-\\3", text)
  } else {
    text
  }
}

# The dates whose spelling shows which field is which; a month or a week stands for its first day.
evident_dates <- function(text, order) {
  year <- "(\\d{4}|\\d\\d)"
  spellings <- rbind(
    c("(\\d{4})-m?(\\d\\d?)-(\\d\\d?)", "\\1-\\2-\\3"),
    c("(\\d{4})(\\d\\d)(\\d\\d)", "\\1-\\2-\\3"),
    if (identical(order, "ymd")) c("(\\d\\d)-m(\\d\\d?)-(\\d\\d?)", "\\1-\\2-\\3"),
    c(paste0("(\\d\\d?)-m(\\d\\d?)-", year), "\\3-\\2-\\1"),
    c(paste0("m(\\d\\d?)-(\\d\\d?)-", year), "\\3-\\1-\\2"),
    c("(\\d{4})-?m?(\\d\\d?)", "\\1-\\2-1"),
    c("m?(\\d\\d?)-(\\d{4})", "\\2-\\1-1"),
    c("m(\\d\\d?)-(\\d\\d)", "\\2-\\1-1")
  )
  dates <- week_dates(text)
  for (k in seq_len(nrow(spellings))) {
    pattern <- paste0("^", spellings[k, 1], "$")
    own <- is.na(dates) & grepl(pattern, text, perl = TRUE)
    parts <- captures("(.*)-(.*)-(.*)", sub(pattern, spellings[k, 2], text[own], perl = TRUE))
    dates[own] <- make_dates(parts[, 1], parts[, 2], parts[, 3])
  }
  dates
}

# Years of two digits run from 1969 to 2068. No date is before 1000 or has a day of four digits.
make_dates <- function(year, month, day) {
  full <- as.numeric(year)
  full <- full + (nchar(year) == 2) * ifelse(full < 69, 2000, 1900)
  dates <- as.Date(paste(full, month, day, sep = "-"), "%Y-%m-%d")
  replace(dates, full < 1000 | nchar(day) > 2, NA)
}

# ISO 8601 weeks, such as 2015-W53. A week belongs to the year of its Thursday.
week_dates <- function(text) {
  parts <- captures("^(\\d{4})-?w(\\d\\d?)(?:-?([1-7]))?$", text)
  fourth <- as.Date(paste0(parts[, 1], "-01-04"), "%Y-%m-%d")
  monday <- fourth - (as.POSIXlt(fourth)$wday + 6) %% 7 + 7 * (as.numeric(parts[, 2]) - 1)
  monday[which(format(monday + 3, "%Y") != parts[, 1])] <- NA
  monday + as.numeric(sub("^$", "1", parts[, 3])) - 1
}

# Whether whole numbers are dates in disguise, such as 20190304, 2019030414, 201903, 201953, 2019365
# or 4032019.
are_date_codes <- function(numbers) {
  year <- "(19|20)\\d\\d"
  day <- "(0[1-9]|[12]\\d|3[01])"
  patterns <- c(
    paste0(year, "(0[1-9]|1[0-2])", day, "(\\d\\d){0,3}"), paste0(year, "(0[1-9]|[1-4]\\d|5[0-3])"),
    paste0(year, "[0-3]\\d\\d"), paste0("[1-3]?\\d", day, year)
  )
  if (min(numbers) < 1e5) {
    return(FALSE)
  }
  text <- as_text(unique(numbers))
  any(vapply(paste0("^", patterns, "$"), function(pattern) all(grepl(pattern, text)), NA))
}

# The numbers in text that holds only years or numbered steps; otherwise `NULL`.
counted_times <- function(text, order = NULL) {
  if (!is.null(order) && all(grepl("^\\d{6}$", unique(text)))) {
    return(NULL)
  }
  if (all(grepl("^-?\\d+([.,]0+)?$", unique(text)))) {
    numbers <- as.numeric(sub(",", ".", text, fixed = TRUE))
    if (length(numbers) == 0 || !are_date_codes(numbers)) numbers
  }
}
