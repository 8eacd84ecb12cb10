# The linear intensity's likelihood as an R user would maximise it.
# Prints the seconds taken, then the estimates, then their standard errors.

rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
x <- as.matrix(rows[, -(1:4)])
failed <- rows$event > 0

minus_log_likelihood <- function(w) {
  alpha <- exp(w[1]); kappa <- plogis(w[2]); gamma <- exp(w[3])
  eta <- drop(x %*% w[-(1:3)])
  from <- rows$start - kappa * rows$worn
  to <- rows$stop - kappa * rows$worn
  expected <- exp(eta) * (to - from) * (alpha * (to + from) / 2 + gamma)
  sum(expected) - sum(log(alpha * to[failed] + gamma) + eta[failed])
}

seconds <- system.time({
  fit <- optim(c(-1, 0, -1, rep(0, ncol(x))), minus_log_likelihood, method = "BFGS",
               hessian = TRUE, control = list(fnscale = sum(failed), reltol = 1e-10))
  errors <- sqrt(diag(solve(fit$hessian)))
})[["elapsed"]]

w <- fit$par
estimates <- c(exp(w[1]), plogis(w[2]), exp(w[3]), w[-(1:3)])
slopes <- c(exp(w[1]), dlogis(w[2]), exp(w[3]), rep(1, ncol(x)))
cat(seconds, estimates, errors * slopes, "\n")
