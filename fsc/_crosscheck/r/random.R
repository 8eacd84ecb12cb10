# Random factors, by mgcv: a ridge penalty for each, chosen by Laplace's marginal likelihood.

most_levels <- 400  # mgcv's time grows with their cube.

# The fit of `y` on a constant, the part's columns and its random factors. Returns the `fixed`
# coefficients, the `levels` in the order of fsc's parameters, each row's `mode`, and the `scale`.
# `skew` is the third derivative of a row's log-likelihood over minus the second.
mgcv_fit <- function(part, data, y, family, offset, skew) {
  ours <- part$parameters
  if (sum(ours$role == "level") > most_levels) stop("mgcv is too slow for over ", most_levels, " levels")
  if (any(ours$prior_precision > 0)) stop("mgcv has no priors on effects")
  columns <- standardise(sweep(model_matrix(part, data), 2, ours$center[ours$role == "effect"]))
  dummies <- lapply(part$groups, function(group) {
    levels <- ours$level[ours$role == "level" & ours$column == group]
    1 * outer(data[[match(group, names(data))]], c(levels, NA), function(a, b) !is.na(b) & a == b)
  })
  names(dummies) <- paste0("g", seq_along(dummies))
  z <- cbind(1, columns$z)
  fit <- mgcv::gam(reformulate(c("0", "z", names(dummies), "offset(known)"), "y"), family,
                   c(dummies, list(y = y, z = z, known = offset)), method = "ML",
                   paraPen = lapply(dummies, function(d) list(diag(ncol(d)))),
                   control = list(epsilon = 1e-10, newton = list(conv.tol = 1e-10)))
  scale <- if (is.null(fit$reml.scale)) 1 else fit$reml.scale
  information <- switch(family$family, poisson = fitted(fit), Gamma = y / fitted(fit), 1 + 0 * y) / scale
  modes <- split(coef(fit)[-seq_len(ncol(z))], rep(seq_along(dummies), sapply(dummies, ncol)))

  # fsc reports the log of each level's mean multiplier, to second order, and not its mode.
  means <- Map(function(d, mode, variance) {
    j <- drop(information %*% d)
    v <- 1 / (j + 1 / variance)
    shift <- sum(skew * j * v^2 / 2) / sum(j * v)
    mode + shift + v * j * (skew * v / 2 - shift) + v / 2
  }, dummies, modes, scale / fit$sp)
  plain <- columns$back %*% fit$Vp[seq_len(ncol(z)), seq_len(ncol(z))] %*% t(columns$back)
  list(fixed = drop(columns$back %*% coef(fit)[seq_len(ncol(z))]), fixed_error = sqrt(diag(plain)),
       levels = unlist(means, use.names = FALSE), deviations = unname(sqrt(scale / fit$sp)),
       mode = Reduce(`+`, Map(function(d, mode) drop(d %*% mode), dummies, modes)), scale = scale)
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
  fit <- mgcv_fit(part, data, data$cost / unit, Gamma("log"), offset, 1)
  as_random_fit(part, fit, fit$fixed[1] + log(unit), 1 / fit$scale)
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
