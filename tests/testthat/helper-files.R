# Files as people save them.

text_file <- function(lines, encoding = "UTF-8", end = "\n", extension = ".csv") {
  file <- tempfile(fileext = extension)
  writeBin(iconv(paste0(lines, end, collapse = ""), "UTF-8", encoding, toRaw = TRUE)[[1]], file)
  file
}

quietly <- function(code) {
  suppressMessages(code)
}

# `cells` is a matrix of text whose first row is the header.
cell_lines <- function(cells, separator = ",", quote = FALSE) {
  quote <- quote | grepl(separator, cells, fixed = TRUE) | grepl("[\"\n]", cells)
  cells[quote] <- paste0("\"", gsub("\"", "\"\"", cells[quote]), "\"")
  apply(cells, 1, paste, collapse = separator)
}

# Numbers and dates are stored as such, under a title.
workbook_file <- function(..., title = "Readings") {
  testthat::skip_if_not_installed("openxlsx")
  testthat::skip_if_not_installed("readxl")
  book <- openxlsx::createWorkbook()
  sheets <- list(...)
  for (name in names(sheets)) {
    table <- stats::setNames(as.data.frame(sheets[[name]][-1, , drop = FALSE]), sheets[[name]][1, ])
    table[] <- lapply(table, function(cells) {
      cells[cells == ""] <- NA
      if (all(grepl("^\\d\\d/\\d\\d/\\d{4}$", cells))) {
        as.Date(cells, "%m/%d/%Y")
      } else if (any(grepl("^0\\d", cells))) {
        cells
      } else {
        utils::type.convert(cells, as.is = TRUE, na.strings = character())
      }
    })
    openxlsx::addWorksheet(book, name)
    openxlsx::writeData(book, name, title)
    openxlsx::writeData(book, name, table, startRow = 3, startCol = 2)
  }
  file <- tempfile(fileext = ".xlsx")
  openxlsx::saveWorkbook(book, file)
  file
}

# For each form, a function from `cells` to a file. Dates in `cells` are written as 06/13/2019.
file_forms <- local({
  marked <- function(encoding) {
    function(cells) {
      lines <- cell_lines(cells)
      text_file(c(paste0("\ufeff", lines[1]), lines[-1]), encoding)
    }
  }
  header <- function(f) function(cells) text_file(cell_lines(rbind(f(cells[1, ]), cells[-1, ])))
  around <- function(f) function(cells) text_file(f(cell_lines(cells), ncol(cells)))
  dated <- function(format) {
    function(cells) {
      own <- grepl("^\\d\\d/\\d\\d/\\d{4}$", cells)
      cells[own] <- withr::with_locale(
        c(LC_TIME = "C"), format(as.Date(cells[own], "%m/%d/%Y"), format)
      )
      text_file(cell_lines(cells))
    }
  }
  commas <- function(separator) {
    function(cells) {
      cells[] <- sub("^(-?\\d+)[.](\\d+)$", "\\1,\\2", cells)
      text_file(cell_lines(cells, separator))
    }
  }
  formats <- c("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%A, %B %d, %Y")
  c(
    lapply(stats::setNames(nm = c("UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE")), marked),
    lapply(stats::setNames(nm = formats), dated),
    unmarked_utf16 = function(cells) text_file(cell_lines(cells, "\t"), "UTF-16LE", "\r\n"),
    windows = function(cells) text_file(cell_lines(cells), "CP1252", "\r\n"),
    old_mac = function(cells) text_file(cell_lines(cells), end = "\r"),
    no_last_break = function(cells) text_file(paste(cell_lines(cells), collapse = "\n"), end = ""),
    quoted = function(cells) text_file(cell_lines(cells, quote = TRUE)),
    bars = function(cells) text_file(cell_lines(cells, "|")),
    semicolons = commas(";"), tabs_and_commas = commas("\t"), quoted_commas = commas(","),
    upper_case = header(toupper), spaces = header(function(names) paste0(" ", names, "\u00a0")),
    titles = around(function(lines, n) c("sep=,", "Export by site, date and \"year", "", lines)),
    empty_rows = around(function(lines, n) c(lines[1:2], " ", strrep(",", n - 1), lines[-(1:2)])),
    repeated_header = around(function(lines, n) append(lines, lines[1], 2)),
    units_row = around(function(lines, n) append(lines, paste0(strrep(",", n - 1), "ug/m3"), 1)),
    notes = around(function(lines, n) c(lines, "", "Source: made up, 2019", "# The end")),
    spare_separators = around(function(lines, n) paste0(lines, ",,")),
    gzip = function(cells) {
      file <- tempfile(fileext = ".csv.gz")
      connection <- gzfile(file, "wb")
      on.exit(close(connection))
      writeLines(cell_lines(cells), connection, useBytes = TRUE)
      file
    },
    xlsx = function(cells) workbook_file(readings = cells)
  )
})

# Made-up rows in each reader's layout.
sample_cells <- list(
  castnet = rbind(
    c("SITE_ID", "YEAR", "WEEK", "DATEON", "SO2_CONC", "NA_CONC"),
    c("007", "2018", "12", "03/20/2018", "1.25", ""),
    c("007", "2018", "6", "02/06/2018", "0.5", "0.03")
  ),
  sites = rbind(
    c("SITE_ID", "SITE_NAME", "LATITUDE", "LONGITUDE", "ELEVATION"),
    c("007", "Ca\u00f1on, \"upper\"", "40.5", "-80.25", "303"), c("ZZZ999", "NA", "", "", "")
  ),
  aqs = rbind(
    c(
      "Date", "Site ID", "POC", "Daily Mean PM2.5 Concentration", "UNITS", "Site Name",
      "STATE_CODE", "SITE_LATITUDE", "SITE_LONGITUDE"
    ),
    c("01/09/2019", "060670099", "1", "4.2", "ug/m3 LC", "Pe\u00f1a, CA", "06", "38.5", "-121.5"),
    c("01/21/2019", "060670099", "1", "-0.3", "ug/m3 LC", "Pe\u00f1a, CA", "06", "38.5", "-121.5")
  ),
  pmf = rbind(
    c("Date", "Ethane", "N Butane"), c("06/13/2005", "6.9", "1234.5"), c("06/02/2005", "14", "")
  ),
  monitor = rbind(
    c("Station", "Date", "Longitude", "Latitude", "PM10", "Remark"),
    c("007", "04/03/2019", "9.19", "45.49", "31.5", "Citt\u00e0; \"100%\" {x} <script>"),
    c("NA", "04/25/2019", "9.5", "45.1", "", "")
  )
)

sample_file <- function(name) {
  text_file(cell_lines(sample_cells[[name]]))
}
