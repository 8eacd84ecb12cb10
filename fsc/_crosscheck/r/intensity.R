# The failure intensities: baseline(v) * exp(effects' x) at the effective age v, for minor
# failures perhaps times a gamma frailty per machine.

baselines <- list(
  linear = list(hazard = ~ alpha * v + gamma, integral = ~ alpha * v^2 / 2 + gamma * v),
  constant = list(hazard = ~ rate + 0 * v, integral = ~ rate * v),
  weibull = list(hazard = ~ shape / scale * (v / scale)^(shape - 1), integral = ~ (v / scale)^shape),
  overhaul = list(hazard = ~ shape * rate * (rate * v)^(shape - 1), integral = ~ (rate * v)^shape)
)

# The values that a term has when the model leaves it out.
left_out <- list(shape = 1)

# How fast the machine of each row ages.
speed <- function(part) {
  if (is.na(part$exponent)) return(rep(1, nrow(part$data)))
  (part$data$usage_rate / part$usual_usage)^part$exponent
}

# An overhaul restarts the age. `worn` is that age at the last visit, or repair that helps.
clocks <- function(part) {
  data <- part$data
  minor <- part$form != "overhaul"
  renewed <- if (minor) pmax(data$last_overhaul, data$last_pm) else data$last_overhaul
  if (!is.null(part$actions)) renewed <- data$last_overhaul + part$actions$age[data$last_action]
  ages <- list(start = data$start - renewed, stop = data$stop - renewed, worn = renewed - data$last_overhaul)
  machine <- match(data$machine, unique(data$machine))
  c(lapply(ages, `*`, speed(part)),
    list(failures = if (minor) data$failures else data$catastrophic, machine = machine,
         record = if (is.null(part$records)) machine else part$records$of_row, records = part$records,
         actions = part$actions, memory = part$memory, last_action = data$last_action,
         offset = model_offset(part), edges = as.numeric(na.omit(part$parameters$edge))))
}

# A rate for each band of age. A failure on an edge belongs to the band below.
band_baseline <- function(what, v, rates, edges) {
  slopes <- if (what == "hazard") {
    diag(length(rates))[findInterval(v, edges * (1 + 1e-9), left.open = TRUE) + 1, , drop = FALSE]
  } else {
    pmax(sweep(outer(v, c(edges, Inf), pmin), 2, c(0, edges)), 0)
  }
  list(value = drop(slopes %*% rates), slopes = slopes)
}

# The log-likelihood at the named baseline `terms`, the `effects` of `x` and the frailty
# `variance` (empty for none), with the pieces of its gradient.
intensity_likelihood <- function(form, rows, x, terms, effects, variance) {
  values <- modifyList(left_out, as.list(terms))
  shares <- is_share(names(terms))
  kept <- kept_shares(rows, terms[shares])
  baseline <- function(what, since, i = seq_along(since)) {
    v <- pmax(since[i] + kept$value[i] * rows$worn[i], 1e-100)  # 0^shape has no derivative.
    if (form == "bands") return(band_baseline(what, v, terms, rows$edges))
    own <- names(terms)[!shares]
    result <- eval(deriv(baselines[[form]][[what]], c(own, "v")), c(values, list(v = v)))
    gradient <- attr(result, "gradient")
    slopes <- matrix(0, length(v), length(terms))
    slopes[, !shares] <- gradient[, own]
    slopes[, shares] <- kept$slopes[i, ] * rows$worn[i] * gradient[, "v"] * (v > 1e-100)
    list(value = as.vector(result), slopes = slopes)
  }
  failed <- which(rows$failures > 0)
  count <- rows$failures[failed]
  hazard <- baseline("hazard", rows$stop, failed)
  to_stop <- baseline("integral", rows$stop)
  to_start <- baseline("integral", rows$start)
  risk <- exp(drop(x %*% effects) + rows$offset)
  expected <- risk * (to_stop$value - to_start$value)
  log_rates <- replace(numeric(length(risk)), failed, count * log(hazard$value * risk[failed]))

  # A machine has one record, or one for each past that it may have had.
  sums <- unname(rowsum(cbind(log_rates, rows$failures, expected), rows$record))
  n <- sums[, 2]
  total <- sums[, 3]
  frailty <- 1
  by_variance <- NULL
  if (length(variance)) {
    phi <- max(variance, 1e-9)  # The formulas divide by it.
    earlier <- seq_len(max(n)) - 1
    below_n <- function(values) c(0, cumsum(values))[n + 1]
    value <- sums[, 1] + below_n(log1p(earlier * phi)) - (n + 1 / phi) * log1p(phi * total)
    frailty <- ((1 + phi * n) / (1 + phi * total))[rows$record]
    by_variance <- below_n(earlier / (1 + earlier * phi)) +
      log1p(phi * total) / phi^2 - (n + 1 / phi) * total / (1 + phi * total)
  } else {
    value <- sums[, 1] - total
  }
  mixed <- mix_records(value, rows$records)
  weight <- mixed$weights[rows$record]
  by_terms <- -frailty * risk * (to_stop$slopes - to_start$slopes)
  by_terms[failed, ] <- by_terms[failed, ] + count * hazard$slopes / hazard$value
  list(value = mixed$value, by_terms = weight * by_terms,
       residual = weight * (rows$failures - frailty * expected),
       by_variance = if (length(variance)) sum(mixed$weights * by_variance),
       exposure = frailty * expected / risk * exp(rows$offset))
}

# The terms of `factor` times a baseline, on a clock whose unit is `unit` of the new one's.
rescale <- function(terms, factor, unit) {
  shape <- modifyList(left_out, as.list(terms))$shape
  by <- c(alpha = factor / unit^2, gamma = factor / unit, rate = factor^(1 / shape) / unit,
          scale = unit / factor^(1 / shape), shape = 1)
  other <- ifelse(is_share(names(terms)), 1, factor / unit)  # A share, or a band's rate.
  terms * ifelse(names(terms) %in% names(by), by[names(terms)], other)
}

optim_intensity <- function(part) {
  ours <- part$parameters
  is_term <- ours$role == "own" & ours$term != "variance"
  is_effect <- ours$role == "effect"
  is_variance <- !is_term & !is_effect
  likelihood <- function(values, rows, x, precision) {
    terms <- setNames(values[is_term], ours$term[is_term])
    at <- intensity_likelihood(part$form, rows, x, terms, values[is_effect], c(values[is_variance], part$frailty))
    at$value <- at$value - sum(precision * values^2) / 2
    at$gradient <- c(colSums(at$by_terms), crossprod(x, at$residual), if (any(is_variance)) at$by_variance) -
      precision * values
    if (part$form == "bands") {
      steps <- diff(log(terms)) / part$step_sd
      at$value <- at$value - sum(steps^2) / 2
      at$gradient[is_term] <- at$gradient[is_term] + diff(c(0, steps, 0)) / part$step_sd / terms
    }
    at
  }

  # The search runs on standardised columns, in a time unit with one failure on average.
  rows <- clocks(part)
  x <- sweep(model_matrix(part), 2, ours$center[is_effect])
  columns <- standardise(x)
  unit <- sum(rows$stop - rows$start) / sum(rows$failures)
  scaled <- modifyList(rows, lapply(rows[c("start", "stop", "worn", "edges")], `/`, unit))
  usual <- log(mean(exp(rows$offset)))
  scaled$offset <- rows$offset - usual
  mean_age <- weighted.mean(scaled$stop + scaled$worn, rows$failures)
  precision <- ours$prior_precision
  precision[is_effect] <- precision[is_effect] / columns$sd^2

  # Squares let optim reach a bound without constraints. There the Hessian parts that parameter
  # from the rest, whose standard errors therefore hold it fixed.
  square <- !is_effect & ours$term %in% c("alpha", "gamma", "variance")
  share <- is_term & is_share(ours$term)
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
    values[is_term] <- rescale(values[is_term], exp(-sum(values[is_effect] * columns$mean) - usual), unit)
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
  if (is.null(part$fault) && isTRUE(gain > 1e-6 + 1e-12 * abs(at$value))) stop("it stopped on a lower peak than fsc's")
  residual_at <- function(shift) likelihood(fit$estimate, modifyList(rows, list(offset = rows$offset + shift)), x, 0)$residual
  c(fit, list(exposure = at$exposure, residual_at = residual_at,
              value = at$value + sum(rows$failures * log(speed(part)))))
}

# A Newton step on the profile likelihood of both intensities. fsc draws its parabola over a whole
# standard error, so the two agree less closely than other estimates do.
usage_exponent <- function(intensities) {
  step <- 0.02
  profile <- function(shift) {
    sum(vapply(intensities, function(part) {
      part$exponent <- part$exponent + shift
      optim_intensity(part)$value
    }, 0))
  }
  at <- vapply(c(-step, 0, step), profile, 0)
  variance <- drop(invert((2 * at[2] - at[1] - at[3]) / step^2))
  list(estimate = intensities[[1]]$exponent + variance * (at[3] - at[1]) / (2 * step),
       std_error = sqrt(variance), yardstick = sqrt(variance), tolerance = 0.1)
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
