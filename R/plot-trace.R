trace_plot <- function(fit, parameters = NULL) {
  own <- c(free_names(fit), parameter_group(free_names(fit)))
  if (is.null(parameters) || !all(parameters %in% own)) fit <- reported(fit)
  free <- free_names(fit)
  if (is.null(parameters)) {
    detail <- fit$model$parameters$detail[is_free(fit$model$parameters)] %||% logical(length(free))
    # One from each group in turn, so that no group crowds out the others.
    turn <- stats::ave(seq_along(free), parameter_group(free), FUN = seq_along)
    shown <- free[sort(utils::head(order(detail, turn), 12))]
  } else {
    unknown <- setdiff(check_names(parameters), c(free, parameter_group(free)))
    if (length(unknown)) {
      fail(
        "The fit has no draws of {quoted(unknown)}.",
        i = "Its groups of parameters are {quoted(unique(parameter_group(free)), 20)}."
      )
    }
    shown <- free[free %in% parameters | parameter_group(free) %in% parameters]
  }
  table <- expand.grid(
    draw = seq_len(nrow(fit$draws)), chain = factor(seq_len(ncol(fit$draws))), parameter = shown,
    KEEP.OUT.ATTRS = FALSE
  )
  table$value <- c(fit$draws[, , shown])
  ggplot2::ggplot(table, ggplot2::aes(.data$draw, .data$value, colour = .data$chain)) +
    ggplot2::geom_line(linewidth = 0.25, alpha = 0.8) +
    ggplot2::scale_colour_manual(
      "Chain", values = rep_len(inks$groups, ncol(fit$draws)),
      guide = ggplot2::guide_legend(override.aes = list(linewidth = 1.2))
    ) +
    ggplot2::facet_wrap("parameter", scales = "free_y", ncol = if (length(shown) <= 15) 3) +
    ggplot2::labs(
      x = "Draw", y = NULL,
      caption = paste(length(shown), "of", length(free), "parameters")
    ) +
    plain_theme()
}
