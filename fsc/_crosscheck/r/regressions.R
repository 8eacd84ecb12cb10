# The failure types and the costs.

# `outcomes` has a 0/1 column for each class but the reference.
multinom_logit <- function(part, outcomes) {
  columns <- standardise(model_matrix(part))
  z <- cbind(1, columns$z)
  classes <- ncol(outcomes)
  precision <- part$parameters$prior_precision / c(1, columns$sd)^2

  # Equal rows are fitted as one, with counts. nnet's reference is the first class.
  profile <- do.call(paste, lapply(as.data.frame(z), function(values) match(values, values)))
  counts <- rowsum(cbind(1 - rowSums(outcomes), outcomes), profile, reorder = FALSE)
  rows <- z[!duplicated(profile), , drop = FALSE]
  # Weight decay is a normal prior. Each class, the reference too, has an unused bias weight first.
  decay <- rbind(0, cbind(0, matrix(precision / 2, ncol(z))))
  fit <- nnet::multinom(counts ~ 0 + rows, decay = as.vector(decay), Hess = TRUE, trace = FALSE,
                        reltol = 1e-16, abstol = 0, maxit = 20000, MaxNWts = length(decay))

  point <- as.vector(t(coef(fit)))
  covariance <- invert(fit$Hessian + diag(precision, length(point)))
  residual <- outcomes - fitted(fit)[match(profile, unique(profile)), -1, drop = FALSE]
  require_maximum(as.vector(crossprod(z, residual)) - precision * point, covariance)
  robust <- if (part$robust) {
    scores <- do.call(cbind, lapply(seq_len(classes), function(k) residual[, k] * z))
    clustered(covariance, scores, part$data$machine)
  }
  reported(function(b) as.vector(columns$back %*% matrix(b, ncol(z))), point, covariance, robust)
}

multinom_types <- function(part) {
  multinom_logit(part, 1 * outer(part$data$type, unique(part$parameters$level), "=="))
}

multinom_zeros <- function(part) multinom_logit(part, cbind(1 * (part$data$cost == 0)))

gamma_costs <- function(part) {
  data <- part$data[part$data$cost > 0, ]
  columns <- standardise(model_matrix(part, data))
  z <- cbind(1, columns$z)
  cost <- data$cost / exp(model_offset(part, data))
  unit <- mean(cost)
  cost <- cost / unit
  from <- function(start) {
    fit <- glm(cost ~ 0 + z, family = Gamma("log"), start = start,
               control = list(epsilon = 1e-14, maxit = 200))
    require_maximum(crossprod(z, cost / fitted(fit) - 1), 100 * invert(crossprod(z)))
    fit
  }
  fit <- attempt(from(numeric(ncol(z))))
  if (!succeeded(fit)) {
    # glm has no line search and can diverge on heavy tails, so optim finds it a start.
    objective <- function(b) {
      ratio <- cost / exp(drop(z %*% b))
      list(value = sum(log(ratio) - ratio), gradient = drop(crossprod(z, ratio - 1)))
    }
    fit <- from(maximise(objective, numeric(ncol(z)), length(cost))$point)
  }

  ratio <- cost / fitted(fit)
  shape <- list(alpha = 1, SE = 0)
  if (!any(part$parameters$given)) shape <- MASS::gamma.shape(fit, it.lim = 200, eps.max = 1e-10)
  k <- shape$alpha
  # In the log of the shape, so that one step size suits every parameter.
  covariance <- diag(c(numeric(ncol(z)), (shape$SE / k)^2))
  covariance[seq_len(ncol(z)), seq_len(ncol(z))] <- summary(fit, dispersion = 1 / k)$cov.scaled
  scores <- k * cbind((ratio - 1) * z, log(k) - digamma(k) + 1 + log(ratio) - ratio)
  require_maximum(colSums(scores), covariance)
  report <- function(point) {
    b <- drop(columns$back %*% head(point, -1))
    c(b[1] + log(unit), b[-1], exp(tail(point, 1)))
  }
  reported(report, c(coef(fit), log(k)), covariance,
           if (part$robust) clustered(covariance, scores, clusters(part, data)))
}

# Lognormal costs, and fixed fees, which are lognormal with no spread.
log_costs <- function(part) {
  data <- part$data[part$data$cost > 0, ]
  columns <- standardise(model_matrix(part, data))
  z <- cbind(1, columns$z)
  fit <- lm(log(data$cost) - model_offset(part, data) ~ 0 + z)
  error <- residuals(fit)
  sigma <- sqrt(mean(error^2))  # Maximum likelihood divides by n.
  if (part$form == "fixed") {
    # Fees that do vary give a standard error, and so disagree with fsc's 0.
    spread <- sigma * sqrt(diag(columns$back %*% summary(fit)$cov.unscaled %*% t(columns$back)))
    varies <- max(abs(error)) > 2e-6
    return(list(estimate = drop(columns$back %*% coef(fit)), std_error = varies * spread,
                yardstick = 1e-6 * sqrt(rowSums(columns$back^2))))
  }
  covariance <- diag(c(numeric(ncol(z)), 0.5 / nrow(z)))
  covariance[seq_len(ncol(z)), seq_len(ncol(z))] <- sigma^2 * summary(fit)$cov.unscaled
  scores <- cbind(error / sigma^2 * z, error^2 / sigma^2 - 1)
  # fsc's intercept is the log of the mean, not the mean of the logs.
  report <- function(point) {
    b <- drop(columns$back %*% head(point, -1))
    sigma <- exp(tail(point, 1))
    c(b[1] + sigma^2 / 2, b[-1], sigma)
  }
  reported(report, c(coef(fit), log(sigma)), covariance,
           if (part$robust) clustered(covariance, scores, clusters(part, data)))
}

# One yearly trend in the log of all costs: the root of the gamma score of the date, in which each
# type counts by its mean cost.
cost_trend <- function(parts) {
  scores <- lapply(parts, function(part) {
    data <- part$data[part$data$cost > 0, ]
    z <- cbind(1, standardise(model_matrix(part, data))$z)
    function(slope) {
      cost <- data$logged_cost * exp(-slope * data$years - model_offset(part, data))
      cost <- cost / mean(cost)
      objective <- function(b) {
        ratio <- cost / exp(drop(z %*% b))
        list(value = sum(log(ratio) - ratio), gradient = drop(crossprod(z, ratio - 1)))
      }
      ratio <- cost / exp(drop(z %*% maximise(objective, numeric(ncol(z)), length(cost))$point))
      mean(data$logged_cost) * sum((ratio - 1) * residuals(lm(data$years ~ 0 + z)))
    }
  })
  reach <- 1 / diff(range(unlist(lapply(parts, function(part) part$data$years))))
  total <- function(slope) sum(vapply(scores, function(score) score(slope), 0))
  slope <- uniroot(total, c(-reach, reach), extendInt = "downX", tol = 1e-10)$root
  list(estimate = slope, std_error = NA, yardstick = 0.01 * reach)
}
