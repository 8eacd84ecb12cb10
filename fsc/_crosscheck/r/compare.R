# Two fits agree if their estimates are within a thousandth of a standard error, and their
# standard errors within 1%. A fit may name another `tolerance` for the first.

judge <- function(ours, fit) {
  share <- if (is.null(fit$tolerance)) 1e-3 else fit$tolerance
  tolerance <- share * pmax(ours$std_error, fit$yardstick, na.rm = TRUE)
  close <- abs(ours$estimate - fit$estimate) <= tolerance
  alike <- abs(ours$std_error - fit$std_error) <= pmax(0.01 * fit$std_error, tolerance)
  ifelse(close & (is.na(fit$std_error) | alike), "agree", "disagree")
}

# A row for each of the part's parameters and each of `fits` that speaks for it.
compare <- function(part, fits) {
  ours <- part$parameters
  tables <- lapply(names(fits), function(name) {
    fit <- fits[[name]]
    table <- data.frame(ours[c("row", "component", "term", "estimate", "std_error")], reference = name,
                        reference_estimate = NA_real_, reference_std_error = NA_real_,
                        difference = NA_real_, verdict = "unchecked", problem = "")
    if (succeeded(fit)) {
      if (!part$errors) fit$std_error <- NA
      table$reference_estimate <- fit$estimate
      table$reference_std_error <- as.numeric(fit$std_error)
      table$difference <- ours$estimate - fit$estimate
      table$verdict <- judge(ours, fit)
    } else {
      table$problem <- fit$problem
    }
    if (!is.null(part$fault)) table[c("verdict", "problem")] <- list("disagree", part$fault)
    table[ours$given, c("reference_estimate", "reference_std_error", "difference")] <- NA_real_
    table$reference[ours$given] <- "none"
    table$verdict[ours$given] <- "unchecked"
    table$problem[ours$given] <- "the value was given, not estimated"
    if (is.null(fit$covers)) table else table[fit$covers, ]
  })
  table <- do.call(rbind, tables)
  table[order(table$row), ]
}

print_comparison <- function(comparison) {
  shown <- comparison[setdiff(names(comparison), c("row", "problem"))]
  for (name in names(Filter(is.numeric, shown))) {
    digits <- if (name == "difference") 2 else 7
    shown[[name]] <- ifelse(is.na(shown[[name]]), "", formatC(shown[[name]], digits, format = "g"))
  }
  previous <- options(width = 10000)
  on.exit(options(previous))
  print(shown, row.names = FALSE, right = FALSE, max = length(shown) * nrow(shown))

  said <- unique(comparison[nzchar(comparison$problem), c("verdict", "component", "reference", "problem")])
  cat("\n", sprintf("%s: %s (reference: %s): %s.\n", ifelse(said$verdict == "disagree", "Disagreement", "Unchecked"),
                    said$component, said$reference, said$problem), sep = "")
  counts <- table(factor(comparison$verdict, c("agree", "disagree", "unchecked")))
  cat(paste(counts, names(counts), collapse = ", "), "\n", sep = "")
}
