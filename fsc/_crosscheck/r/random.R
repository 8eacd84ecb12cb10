# Random factors: a normal prior on each one's levels, whose variance is chosen by Laplace's
# marginal likelihood. mgcv does that for Poisson, gamma and normal data.

most_levels <- 400  # The time grows with their cube.

# For each random factor, a column per level and an empty one for unseen levels.
level_columns <- function(part, data) {
  ours <- part$parameters
  if (sum(ours$role == "level") > most_levels) stop("it is too slow for over ", most_levels, " levels")
  dummies <- lapply(part$groups, function(group) {
    levels <- ours$level[ours$role == "level" & ours$column == group]
    cbind(1 * outer(data[[match(group, names(data))]], levels, "=="), 0)
  })
  setNames(dummies, paste0("g", seq_along(dummies)))
}

# fsc reports the log of each level's mean multiplier, to second order, and not its mode. `j` is
# minus the second derivative of the log-likelihood in that level, and `third` the third.
level_means <- function(mode, j, third, variance) {
  v <- 1 / (j + 1 / variance)
  shift <- sum(third * v^2 / 2) / sum(j * v)
  mode + shift + v * (third * v / 2 - j * shift) + v / 2
}

# The fit of `y` on a constant, the part's columns and its random factors. Returns the `fixed`
# coefficients, the `levels` in the order of fsc's parameters, each row's `mode` and `mean`, and the
# `scale`. `skew` is the third derivative of a row's log-likelihood over minus the second.
mgcv_fit <- function(part, data, y, family, offset, skew, scale = 0) {
  ours <- part$parameters
  columns <- standardise(sweep(model_matrix(part, data), 2, ours$center[ours$role == "effect"]))
  dummies <- level_columns(part, data)
  z <- cbind(1, columns$z)
  fit <- mgcv::gam(reformulate(c("0", "z", names(dummies), "offset(known)"), "y"), family,
                   c(dummies, list(y = y, z = z, known = offset)), method = "ML", scale = scale,
                   paraPen = lapply(dummies, function(d) list(diag(ncol(d)))),
                   control = list(epsilon = 1e-10, newton = list(conv.tol = 1e-10)))
  if (!scale) scale <- if (is.null(fit$reml.scale)) 1 else fit$reml.scale
  information <- switch(family$family, poisson = fitted(fit), Gamma = y / fitted(fit), 1 + 0 * y) / scale
  modes <- split(coef(fit)[-seq_len(ncol(z))], rep(seq_along(dummies), sapply(dummies, ncol)))
  means <- Map(function(d, mode, variance) {
    j <- drop(information %*% d)
    level_means(mode, j, skew * j, variance)
  }, dummies, modes, scale / fit$sp)
  by_row <- function(effects) drop(do.call(cbind, dummies) %*% unlist(effects))
  fixed <- coef(fit)[seq_len(ncol(z))]
  list(fixed = drop(columns$back %*% fixed), levels = unlist(means, use.names = FALSE),
       deviations = unname(sqrt(scale / fit$sp)), scale = scale, mode = by_row(modes),
       mean = exp(offset + drop(z %*% fixed) + by_row(means)))
}

# As a fit. The standard error of an unseen level is the factor's standard deviation, so that
# checks the variance. Two searches over a flat marginal likelihood stop further apart than others.
as_random_fit <- function(part, fit, intercept = NULL, own = NULL) {
  role <- part$parameters$role
  estimate <- std_error <- rep(NA_real_, length(role))
  estimate[role == "effect"] <- fit$fixed[-1]
  estimate[role %in% c("level", "unseen")] <- fit$levels
  if (length(intercept)) estimate[role == "intercept"] <- intercept
  if (length(own)) estimate[role == "own"] <- own
  std_error[role == "unseen"] <- fit$deviations
  # A variance of 0 is on a bound, which mgcv only approaches.
  yardstick <- ifelse(role %in% c("level", "unseen"), 0.1, 0)
  only(list(estimate = estimate, std_error = std_error, yardstick = yardstick, tolerance = 0.02,
            mode = fit$mode), !is.na(estimate))
}

random_costs <- function(part) {
  data <- part$data[part$data$cost > 0, ]
  offset <- model_offset(part, data)
  if (part$form == "lognormal") {
    fit <- mgcv_fit(part, data, log(data$cost), gaussian(), offset, 0)
    return(as_random_fit(part, fit, fit$fixed[1] + fit$scale / 2, sqrt(fit$scale)))
  }
  unit <- mean(data$cost / exp(offset))
  y <- data$cost / unit
  fit_at <- function(scale) mgcv_fit(part, data, y, Gamma("log"), offset, 1, scale)
  pearson <- function(ratio) mean((ratio / mean(ratio) - 1)^2)
  fit <- fit_at(0)
  shape <- 1 / fit$scale
  # With a tail heavier than the gamma's, fsc weighs the costs by Pearson's dispersion: first around
  # no levels, and then around shrunk ones.
  if (pearson(y / fit$mean) >= 1.1 * fit$scale) {
    plain <- part
    plain$parameters$given <- TRUE  # Its shape is not needed.
    fit$mean <- exp(offset + drop(cbind(1, model_matrix(part, data)) %*% head(gamma_costs(plain)$estimate, -1)))
    for (round in 1:2) fit <- fit_at(pearson(y / fit$mean))
    likelihood <- function(s) sum(dgamma(y, exp(s), exp(s) / fit$mean, log = TRUE))
    shape <- exp(optimize(likelihood, log(shape) + c(-3, 3), maximum = TRUE, tol = 1e-8)$maximum)
  }
  as_random_fit(part, fit, fit$fixed[1] + log(unit), shape)
}

# Given fsc's baseline, the effects are a Poisson model with random factors.
random_intensity <- function(part) {
  ours <- part$parameters
  rows <- clocks(part)
  terms <- setNames(ours$estimate, ours$term)[ours$role == "own"]
  none <- matrix(0, nrow(part$data), 0)
  expected <- intensity_likelihood(part$form, rows, none, terms, numeric(), numeric())$exposure
  cell <- do.call(paste, lapply(part$data[match(c(part$columns, part$groups), names(part$data))],
                                function(values) match(values, values)))
  cell <- paste(cell, seq_along(cell) %% 3)  # mgcv wants more rows than coefficients.
  total <- function(values) drop(rowsum(values, cell, reorder = FALSE))
  fit <- mgcv_fit(part, part$data[!duplicated(cell), ], total(rows$failures), poisson(),
                  log(pmax(total(expected), 1e-300)), -1)
  fit$mode <- fit$mode[match(cell, unique(cell))]
  as_random_fit(part, fit)
}

# And given mgcv's levels, the baseline and the other effects maximise the likelihood.
baseline_given_levels <- function(part, random) {
  if (!succeeded(random)) stop("its offset comes from mgcv, which failed")
  is_fixed <- part$parameters$role %in% c("own", "effect")
  given <- modifyList(part, list(offset = " known"))
  given$parameters <- part$parameters[is_fixed, ]
  given$data[[" known"]] <- model_offset(part) + random$mode
  fit <- optim_intensity(given)
  spread <- function(values) replace(rep(NA_real_, length(is_fixed)), is_fixed, values)
  only(list(estimate = spread(fit$estimate), std_error = spread(NA), yardstick = spread(fit$yardstick),
            tolerance = random$tolerance), is_fixed)
}

# mgcv knows no frailty, prior on effects or unknown past. With those the variances are taken as fsc
# found them, and the levels are effects with that prior.
given_variances <- function(part) {
  ours <- part$parameters
  if (part$unknown_past) part <- with_possible_pasts(part)
  is_level <- ours$role %in% c("level", "unseen")
  is_frailty <- ours$role == "own" & ours$term == "variance"
  variance <- ours$std_error[ours$role == "unseen"][match(ours$column, part$groups)]^2
  shrunk <- ours$role == "level" & variance > 0
  dummies <- do.call(cbind, level_columns(part, part$data))[, shrunk[is_level], drop = FALSE]
  kept <- shrunk | !(is_level | is_frailty)

  given <- part
  given$frailty <- ours$estimate[is_frailty]
  given$columns <- c(part$columns, sprintf(" level %d", seq_len(ncol(dummies))))
  given$data[setdiff(given$columns, part$columns)] <- as.data.frame(dummies)
  given$parameters$role[shrunk] <- "effect"
  given$parameters$prior_precision[shrunk] <- 1 / variance[shrunk]
  given$parameters <- given$parameters[kept, ]
  fit <- optim_intensity(given)
  spread <- function(values) replace(rep(NA_real_, nrow(ours)), kept, values)
  estimate <- spread(fit$estimate)

  information <- function(level, shift) {
    score <- function(step) sum(dummies[, level] * fit$residual_at(shift + step * dummies[, level]))
    (score(-1e-4) - score(1e-4)) / 2e-4
  }
  for (group in unique(ours$column[shrunk])) {
    own <- shrunk & ours$column == group
    at <- function(shift) vapply(which(own[shrunk]), information, 0, shift)
    j <- at(0)
    estimate[own] <- level_means(estimate[own], j, (j - at(1e-4)) / 1e-4, variance[own])
  }
  only(list(estimate = estimate, std_error = spread(NA), yardstick = spread(fit$yardstick)), kept)
}

# The fits of a part with random factors, by the name of the reference.
random_fits <- function(part) {
  ours <- part$parameters
  if (part$file == "costs.csv") return(list("mgcv::gam" = attempt(random_costs(part))))
  has_frailty <- any(ours$role == "own" & ours$term == "variance")
  if (!has_frailty && !part$unknown_past && !any(ours$prior_precision > 0)) {
    fit <- attempt(random_intensity(part))
    return(list("mgcv::gam" = fit, optim = attempt(baseline_given_levels(part, fit))))
  }
  fit <- attempt(given_variances(part))
  rest <- list(problem = "R takes a random factor's variance as given beside frailty, priors or unknown overhauls")
  c(list(optim = fit), if (succeeded(fit)) list(none = only(rest, !fit$covers)))
}
