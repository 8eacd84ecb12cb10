# The catastrophic intensity as a model of the lifetimes between overhauls.

# Whether each row carries on from the row before, in the same life and with the same covariates.
continues <- function(part) {
  data <- part$data
  x <- model_matrix(part)
  before <- pmax(seq_len(nrow(data)) - 1, 1)
  data$machine == data$machine[before] & data$last_overhaul == data$last_overhaul[before] &
    data$start == data$stop[before] & rowSums(x != x[before, , drop = FALSE]) == 0
}

# survreg takes whole lifetimes: no late entry, gap or change of covariates, and no priors, offset
# or usage.
suits_survreg <- function(part) {
  from_new <- part$data$start == part$data$last_overhaul
  all(from_new | continues(part)) && !any(part$parameters$prior_precision > 0) && !nzchar(part$offset) &&
    is.na(part$exponent)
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
