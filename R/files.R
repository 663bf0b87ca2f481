# Writing files, so that a failure never leaves half of one.

check_writable <- function(file) {
  folder <- dirname(file)
  if (!dir.exists(folder) || file.access(folder, 2) != 0 || dir.exists(file)) {
    fail(
      "Can't write {.file {file}}.",
      i = "It must be a file in a folder that exists and is writable."
    )
  }
  file
}

# `write(path)` makes the content beside `file`, which it then replaces in one step.
write_atomically <- function(file, write) {
  draft <- tempfile(paste0(".", basename(file), "-"), dirname(file))
  on.exit(unlink(draft))
  problem <- tryCatch(
    {
      write(draft)
      if (!file.rename(draft, file)) "It can't be replaced."
    },
    error = conditionMessage, warning = conditionMessage
  )
  if (!is.null(problem)) fail("Can't write {.file {file}}.", x = "{problem}")
}
