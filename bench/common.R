# What the benchmarks share.

seconds <- function(code) system.time(code)[["elapsed"]]

# Of this process so far; `NA` where the system does not say.
peak_megabytes <- function(field = "VmHWM") {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  as.numeric(gsub("\\D", "", grep(field, status, value = TRUE)))[1] / 1000
}
