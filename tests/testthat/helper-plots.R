# Plots as a reader meets them, which is the same on every version of ggplot2.

grob_text <- function(grob) {
  if (inherits(grob, "text")) {
    return(as.character(grob$label))
  }
  parts <- c(if (inherits(grob, "gtable")) grob$grobs, grob$children)
  unlist(lapply(parts, grob_text), use.names = FALSE)
}

# Draws the plot. Gives the text of its parts, the kinds of `layers` that have marks, and the first
# panel's ranges.
seen <- function(plot) {
  withr::local_pdf(NULL)
  built <- ggplot2::ggplot_build(plot)
  table <- ggplot2::ggplot_gtable(built)
  grid::grid.draw(table)
  text <- function(pattern, most = Inf) {
    found <- lapply(table$grobs[grepl(pattern, table$layout$name)], grob_text)
    found <- as.character(unlist(head(found[lengths(found) > 0], most)))
    found[!is.na(found) & nzchar(found)]
  }
  kinds <- vapply(plot$layers, function(layer) tolower(sub("Geom", "", class(layer$geom)[1])), "")
  panel <- built$layout$panel_params[[1]]
  list(
    x = text("^axis-b", 1), y = text("^axis-l", 1), panels = gsub("\n", " ", text("^strip")),
    titles = text("^(title|subtitle|xlab|ylab|caption)"),
    legend = gsub("\n", " ", text("^guide-box")),
    layers = unname(kinds[vapply(built$data, nrow, 0) > 0]),
    x_range = panel$x.range, y_range = panel$y.range
  )
}

# A function for each kind of plot.
gallery <- local({
  of <- function(fit, ...) function() autoplot(fit(), ...)
  field <- function() example_field("mcmc")
  list(
    coverage = of(example_data),
    knots = function() plot_knots(example_fit()),
    site = of(example_fit, "site", site = "SIM04", ndraws = 4),
    map = of(field, "map", time = c("2017-01-03", "2018-07-03"), ndraws = 2),
    panels = of(field, "map", time = "2018-01-02", threshold = 3, ndraws = 2),
    suspects = function() autoplot(suppressMessages(suspect_sites(field(), alpha = 1))),
    site_map = of(example_fit, "map", ndraws = 2),
    factor_map = of(coupled_example, "map", factor = "ar1 of so2", ndraws = 2),
    uncertainty = of(coupled_example, "uncertainty", ndraws = 2),
    residuals = of(example_fit, "residuals", ndraws = 2),
    residuals_fitted = of(example_fit, "residuals", against = "fitted", ndraws = 2),
    residuals_site = of(example_fit, "residuals", against = "site", ndraws = 2),
    predictive = of(example_fit, "predictive", nsim = 4),
    trace = of(example_fit, "trace", parameters = "noise_var"),
    field_trend = of(field, ndraws = 8),
    field_factors = of(field, "factors", ndraws = 8),
    field_shares = of(field, "shares"),
    field_loadings = of(field, "loadings"),
    dpc_factors = of(example_fit, ndraws = 4),
    dpc_loadings = of(example_fit, "loadings"),
    sdfm_factors = of(coupled_example, ndraws = 20),
    sdfm_loadings = of(coupled_example, "loadings", ndraws = 4),
    profiles = of(sources_example),
    contributions = of(sources_example, "contributions", ndraws = 20),
    sources = of(sources_example, "sources", time = "2016-01-07", ndraws = 2)
  )
})
