# Draws every kind of plot into the folder that is given, to be looked at.
source("validation/common.R")
folder <- commandArgs(TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
for (name in names(gallery)) {
  file <- file.path(folder, paste0(name, ".png"))
  ggplot2::ggsave(file, gallery[[name]](), width = 7, height = 4.5, dpi = 80)
}
