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

# It stays right when the working directory changes.
absolute_path <- function(file) {
  file.path(normalizePath(dirname(file), "/", mustWork = FALSE), basename(file))
}

# Replaces `file` in one step. Returns `NULL`, or why it could not.
write_bytes <- function(bytes, file) {
  unclass(.Call(wrap__write_file, list(path = enc2utf8(path.expand(file)), bytes = bytes)))
}
