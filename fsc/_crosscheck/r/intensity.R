# The failure intensities: baseline(v) * exp(effects' x) at the effective age v, for minor
# failures perhaps times a gamma frailty per machine.

baselines <- list(
  linear = list(hazard = ~ alpha * v + gamma, integral = ~ alpha * v^2 / 2 + gamma * v),
  constant = list(hazard = ~ rate + 0 * v, integral = ~ rate * v),
  weibull = list(hazard = ~ shape / scale * (v / scale)^(shape - 1), integral = ~ (v / scale)^shape),
  overhaul = list(hazard = ~ shape * rate * (rate * v)^(shape - 1), integral = ~ (rate * v)^shape)
)

# The values that a term has when the model leaves it out.
left_out <- list(kappa = 0, shape = 1)

# An overhaul restarts the age. A visit takes back the share kappa of `worn`, the age it found.
clocks <- function(part) {
  data <- part$data
  minor <- part$form != "overhaul"
  renewed <- if (minor) pmax(data$last_overhaul, data$last_pm) else data$last_overhaul
  list(start = data$start - renewed, stop = data$stop - renewed, worn = renewed - data$last_overhaul,
       failures = if (minor) data$failures else data$catastrophic,
       machine = match(data$machine, unique(data$machine)))
}

# The log-likelihood at the named baseline `terms`, the `effects` of `x` and the frailty
# `variance` (empty for none), with the pieces of its gradient.
intensity_likelihood <- function(form, rows, x, terms, effects, variance) {
  values <- modifyList(left_out, as.list(terms))
  baseline <- function(formula, since, worn) {
    v <- pmax(since + (1 - values$kappa) * worn, 1e-100)  # 0^shape has no derivative.
    result <- eval(deriv(formula, c(names(terms), "v")), c(values, list(v = v)))
    slopes <- attr(result, "gradient")
    if ("kappa" %in% names(terms)) slopes[, "kappa"] <- -worn * slopes[, "v"] * (v > 1e-100)
    list(value = as.vector(result), slopes = slopes[, names(terms), drop = FALSE])
  }
  failed <- which(rows$failures > 0)
  count <- rows$failures[failed]
  hazard <- baseline(baselines[[form]]$hazard, rows$stop[failed], rows$worn[failed])
  to_stop <- baseline(baselines[[form]]$integral, rows$stop, rows$worn)
  to_start <- baseline(baselines[[form]]$integral, rows$start, rows$worn)
  risk <- exp(drop(x %*% effects))
  expected <- risk * (to_stop$value - to_start$value)
  value <- sum(count * log(hazard$value * risk[failed]))

  frailty <- 1
  by_variance <- NULL
  if (length(variance)) {
    phi <- max(variance, 1e-9)  # The formulas divide by it.
    n <- drop(rowsum(rows$failures, rows$machine))
    total <- drop(rowsum(expected, rows$machine))
    earlier <- sequence(n) - 1
    value <- value + sum(log1p(earlier * phi)) - sum((n + 1 / phi) * log1p(phi * total))
    frailty <- ((1 + phi * n) / (1 + phi * total))[rows$machine]
    by_variance <- sum(earlier / (1 + earlier * phi)) +
      sum(log1p(phi * total) / phi^2 - (n + 1 / phi) * total / (1 + phi * total))
  } else {
    value <- value - sum(expected)
  }
  by_terms <- -frailty * risk * (to_stop$slopes - to_start$slopes)
  by_terms[failed, ] <- by_terms[failed, ] + count * hazard$slopes / hazard$value
  list(value = value, by_terms = by_terms, residual = rows$failures - frailty * expected,
       by_variance = by_variance, exposure = frailty * expected / risk)
}

# The terms of `factor` times a baseline, on a clock whose unit is `unit` of the new one's.
rescale <- function(terms, factor, unit) {
  shape <- modifyList(left_out, as.list(terms))$shape
  by <- c(alpha = factor / unit^2, gamma = factor / unit, rate = factor^(1 / shape) / unit,
          scale = unit / factor^(1 / shape), shape = 1, kappa = 1)
  terms * by[names(terms)]
}

optim_intensity <- function(part) {
  ours <- part$parameters
  is_term <- ours$role == "own" & ours$term != "variance"
  is_effect <- ours$role == "effect"
  is_variance <- !is_term & !is_effect
  likelihood <- function(values, rows, x, precision) {
    terms <- setNames(values[is_term], ours$term[is_term])
    at <- intensity_likelihood(part$form, rows, x, terms, values[is_effect], values[is_variance])
    at$value <- at$value - sum(precision * values^2) / 2
    at$gradient <- c(colSums(at$by_terms), crossprod(x, at$residual), at$by_variance) -
      precision * values
    at
  }

  # The search runs on standardised columns, in a time unit with one failure on average.
  rows <- clocks(part)
  x <- sweep(model_matrix(part), 2, ours$center[is_effect])
  columns <- standardise(x)
  unit <- sum(rows$stop - rows$start) / sum(rows$failures)
  scaled <- modifyList(rows, lapply(rows[c("start", "stop", "worn")], `/`, unit))
  mean_age <- weighted.mean(scaled$stop + scaled$worn, rows$failures)
  precision <- ours$prior_precision
  precision[is_effect] <- precision[is_effect] / columns$sd^2

  # Squares let optim reach a bound without constraints. There the Hessian parts that parameter
  # from the rest, whose standard errors therefore hold it fixed.
  square <- !is_effect & ours$term %in% c("alpha", "gamma", "variance")
  share <- is_term & ours$term == "kappa"
  positive <- is_term & !square & !share
  size <- ifelse(is_term & ours$term == "alpha", 1 / mean_age, 1)
  value_at <- function(w) size * ifelse(square, w^2, ifelse(share, sin(w)^2, ifelse(positive, exp(w), w)))
  slope_at <- function(w) size * ifelse(square, 2 * w, ifelse(share, sin(2 * w), ifelse(positive, exp(w), 1)))
  objective <- function(w) {
    at <- likelihood(value_at(w), scaled, columns$z, precision)
    list(value = at$value, gradient = at$gradient * slope_at(w))
  }
  report <- function(w) {
    values <- setNames(value_at(w), ours$term)
    values[is_effect] <- values[is_effect] / columns$sd
    values[is_term] <- rescale(values[is_term], exp(-sum(values[is_effect] * columns$mean)), unit)
    unname(values)
  }

  # Neutral starts: the fleet's crude rate and no effects. Weibull can have several peaks in kappa.
  kappas <- if (any(share) && part$form == "weibull") c(0.5, 0.05, 0.95, 0.999) else 0.5
  searches <- lapply(kappas, function(kappa) {
    start <- ifelse(square, sqrt(0.5), ifelse(share, asin(sqrt(kappa)), 0))
    attempt(maximise(objective, start, sum(rows$failures)))
  })
  found <- Filter(succeeded, searches)
  if (!length(found)) stop(searches[[1]]$problem)
  best <- found[[which.max(sapply(found, `[[`, "value"))]]

  robust <- if (part$robust) {
    at <- likelihood(value_at(best$point), scaled, columns$z, precision)
    scores <- sweep(cbind(at$by_terms, at$residual * columns$z), 2, slope_at(best$point), "*")
    clustered(best$covariance, scores, rows$machine)
  }
  fit <- reported(report, best$point, best$covariance, robust)
  to_bound <- abs(slope_at(best$point) / size) / 2
  fit$std_error[(square | share) & to_bound < 1e-3 * sqrt(diag(best$covariance))] <- NA

  at <- likelihood(fit$estimate, rows, x, ours$prior_precision)
  gain <- likelihood(ours$estimate, rows, x, ours$prior_precision)$value - at$value
  if (isTRUE(gain > 1e-6 + 1e-12 * abs(at$value))) stop("it stopped on a lower peak than fsc's")
  c(fit, list(exposure = at$exposure))
}

# Given the baseline's integral over each row, here optim's, the effects are a Poisson regression.
# Its standard errors take that baseline as known, so they are left out.
poisson_effects <- function(part, intensity) {
  if (!succeeded(intensity)) stop("its offset comes from optim, which failed")
  columns <- standardise(model_matrix(part))
  failures <- part$data$failures
  z <- columns$z
  fit <- glm(failures ~ z, family = poisson, offset = log(pmax(intensity$exposure, 1e-300)),
             control = list(epsilon = 1e-12, maxit = 100))
  require_maximum(crossprod(cbind(1, z), failures - fitted(fit)), vcov(fit))
  is_effect <- part$parameters$role == "effect"
  estimate <- replace(NA * intensity$estimate, is_effect, coef(fit)[-1] / columns$sd)
  only(list(estimate = estimate, std_error = NA * estimate, yardstick = intensity$yardstick), is_effect)
}

# Whether each row carries on from the row before, in the same life and with the same covariates.
continues <- function(part) {
  data <- part$data
  x <- model_matrix(part)
  before <- pmax(seq_len(nrow(data)) - 1, 1)
  data$machine == data$machine[before] & data$last_overhaul == data$last_overhaul[before] &
    data$start == data$stop[before] & rowSums(x != x[before, , drop = FALSE]) == 0
}

# survreg takes whole lifetimes: no late entry, gap or change of covariates, and no priors.
suits_survreg <- function(part) {
  from_new <- part$data$start == part$data$last_overhaul
  all(from_new | continues(part)) && !any(part$parameters$prior_precision > 0)
}

survreg_lifetimes <- function(part) {
  ours <- part$parameters
  lives <- part$data[!c(continues(part)[-1], FALSE), ]
  columns <- standardise(sweep(model_matrix(part, lives), 2, ours$center[ours$role == "effect"]))
  has_shape <- sum(ours$role == "own") == 2
  age <- lives$stop - lives$last_overhaul
  z <- cbind(1, columns$z)
  fit <- survival::survreg(survival::Surv(age, lives$catastrophic) ~ 0 + z,
                           dist = if (has_shape) "weibull" else "exponential",
                           control = survival::survreg.control(maxiter = 200, rel.tolerance = 1e-12))
  # It models the log of the lifetime, with scale 1 / shape.
  error <- (log(age) - fit$linear.predictors) / fit$scale
  surprise <- exp(error) - lives$catastrophic
  scores <- cbind(surprise * z / fit$scale, if (has_shape) surprise * error - lives$catastrophic)
  require_maximum(colSums(scores), invert(solve(fit$var)))
  report <- function(point) {
    b <- drop(columns$back %*% point[seq_len(ncol(z))])
    shape <- if (has_shape) exp(-point[length(point)]) else 1
    c(exp(-b[1]), if (has_shape) shape, -b[-1] * shape)
  }
  reported(report, c(coef(fit), if (has_shape) log(fit$scale)), fit$var,
           if (part$robust) clustered(fit$var, scores, lives$machine))
}
