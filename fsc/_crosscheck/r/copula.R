# The Frank copula of a pair's two costs, on the margins that R fitted.

frank_likelihood <- function(theta, u, v) {
  if (theta == 0) return(0)
  # The usual denominator, arranged as two terms of one sign so that no digits cancel.
  denominator <- exp(-theta * u) * expm1(-theta * v) + exp(-theta * v) * expm1(-theta * (1 - v))
  sum(log(-theta * expm1(-theta)) - theta * (u + v) - 2 * log(abs(denominator)))
}

# The distribution function of a margin with the parameters `values`, at the costs of `pairs`.
probability <- function(margin, values, pairs, cost) {
  log_mean <- drop(cbind(1, model_matrix(margin, pairs)) %*% head(values, -1)) + model_offset(margin, pairs)
  spread <- tail(values, 1)
  p <- if (margin$form == "gamma") pgamma(cost, shape = spread, scale = exp(log_mean) / spread)
       else plnorm(cost, log_mean - spread^2 / 2, spread)
  pmin(pmax(p, 1e-12), 1 - 1e-12)
}

frank_copula <- function(part, margins) {
  pairs <- part$data[part$data$first_cost > 0 & part$data$second_cost > 0, ]
  costs <- list(pairs$first_cost, pairs$second_cost)
  fits <- lapply(margins, function(m) if (m$form == "gamma") gamma_costs(m) else log_costs(m))
  level <- function(i, shift = 0) probability(margins[[i]], fits[[i]]$estimate + shift, pairs, costs[[i]])
  levels <- lapply(1:2, level)
  likelihood <- function(theta, p = levels) frank_likelihood(theta, p[[1]], p[[2]])

  bound <- 100
  theta <- optimize(likelihood, c(-bound, bound), maximum = TRUE, tol = 1e-9)$maximum
  if (likelihood(sign(theta) * bound) >= likelihood(theta)) {
    return(list(estimate = sign(theta) * bound, std_error = NA, yardstick = 0))
  }
  h <- 1e-3 * max(abs(theta), 1)
  score <- function(p) (likelihood(theta + h, p) - likelihood(theta - h, p)) / (2 * h)
  variance <- invert((2 * likelihood(theta) - likelihood(theta + h) - likelihood(theta - h)) / h^2)
  require_maximum(score(levels), variance)

  # An error in a margin moves the score, and with it theta (Murphy and Topel's correction).
  from_margin <- function(i) {
    covariance <- fits[[i]]$covariance
    axes <- eigen(covariance, symmetric = TRUE)
    moves <- apply(0.01 * sweep(axes$vectors, 2, sqrt(abs(axes$values)), "*"), 2, function(step) {
      score(replace(levels, i, list(level(i, step)))) - score(replace(levels, i, list(level(i, -step))))
    })
    sum((moves / 0.02)^2)
  }
  reported(identity, theta, variance + variance^2 * (from_margin(1) + from_margin(2)))
}
