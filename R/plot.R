#' Plot the factors over time
#'
#' One panel for each factor, after figure 7 of Calder (2005). The line is the posterior mean of
#' the factor's average over the sites or knots, and the band is that average's interval. The
#' dashed lines are the quartiles of the places' own posterior means: they show how much the factor
#' differs across the region.
#'
#' @param x,object A fit from [fit_dpc()].
#' @inheritParams factor_paths
#' @param ... For `plot()`, the other arguments of `autoplot()`.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' plot(fit_dpc(net, random_walk() + cyclic("year"), method = "ml"))
#' @export
plot.stfactor_dpc <- function(x, ...) {
  invisible(print(autoplot(x, ...)))
}

#' @rdname plot.stfactor_dpc
#' @importFrom ggplot2 autoplot
#' @export
autoplot.stfactor_dpc <- function(object, over = c("sites", "knots"), level = 0.95, ndraws = 200,
                                  ...) {
  check_no_dots(...)
  over <- check_choice(over, c("sites", "knots"))
  paths <- factor_paths(object, over, level = level, ndraws = ndraws)
  names(paths)[2] <- "time"
  each <- path_queries(object, path_places(object, over), average = FALSE)
  means <- split(average_queries(object, each, ndraws), list(each$step, each$index))
  paths[c("first", "third")] <- t(vapply(means, stats::quantile, c(0, 0), c(0.25, 0.75)))
  levels(paths$factor) <- factor_labels(object)

  lines <- stats::setNames(c("solid", "22"), paste(c("Average", "Quartiles"), "over the", over))
  line <- function(column, kind, colour, width) {
    mapping <- ggplot2::aes(y = .data[[column]], linetype = names(lines)[!!kind])
    ggplot2::geom_line(mapping, colour = colour, linewidth = width)
  }
  path_plot(
    paths, object$data, paste0(100 * level, "% interval of the average"),
    list(
      line("first", 2, "grey35", 0.3), line("third", 2, "grey35", 0.3),
      line("mean", 1, "#004488", 0.5),
      ggplot2::scale_linetype_manual(NULL, values = lines)
    )
  )
}

# "trend1, in units of log so2".
factor_labels <- function(fit) {
  factors <- fit$model$factors
  paste0(factors$name, ", in units of ", variable_labels(fit$data)[factors$anchor])
}
