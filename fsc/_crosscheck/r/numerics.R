# What the references share. A fit is a list with `estimate` and `std_error`, in the order of the
# part's parameters, or with the `problem` that prevented it.

attempt <- function(fit) {
  tryCatch(suppressWarnings(fit), error = function(e) list(problem = conditionMessage(e)))
}

succeeded <- function(fit) !is.null(fit) && is.null(fit$problem)

# The same fit, speaking only for some of the part's parameters.
only <- function(fit, covers) c(fit, list(covers = covers))

# Columns of mean 0 and standard deviation 1, on which optimisers behave. `back` turns the
# coefficients of a constant and these columns into those of a constant and the original ones.
standardise <- function(x) {
  mean <- colMeans(x)
  centred <- sweep(x, 2, mean)
  sd <- sqrt(colMeans(centred^2))
  back <- diag(c(1, 1 / sd), ncol(x) + 1)
  back[1, -1] <- -mean / sd
  list(z = sweep(centred, 2, sd, "/"), mean = mean, sd = sd, back = back)
}

invert <- function(information) {
  root <- tryCatch(chol(information), error = function(e) stop("it found no clear maximum"))
  chol2inv(root)
}

# The distance to the maximum in standard errors, by one Newton step.
distance_left <- function(gradient, covariance) sqrt(abs(sum(gradient * covariance %*% gradient)))

# An optimiser's own flag is not enough: it may stop early and still report success.
require_maximum <- function(gradient, covariance) {
  if (!isTRUE(distance_left(gradient, covariance) < 3e-4)) stop("it did not converge")
}

# Maximises `objective`, which returns a `value` and its `gradient`. `size` is its rough magnitude.
maximise <- function(objective, start, size) {
  last <- NULL
  at <- function(point) {
    if (!identical(point, last$point)) last <<- c(objective(point), list(point = point))
    last
  }
  loss <- function(point) if (all(is.finite(at(point)$gradient))) -at(point)$value else Inf
  slope <- function(point) -at(point)$gradient
  control <- list(fnscale = size, reltol = 1e-12, maxit = 2000)
  point <- optim(start, loss, slope, method = "BFGS", control = control)$par
  # BFGS stops on a small gain; Newton steps give the last digits.
  for (step in 1:10) {
    covariance <- invert(optimHess(point, loss, slope, control = list(ndeps = 1e-6 + 0 * point)))
    gradient <- at(point)$gradient
    point <- point + drop(covariance %*% gradient)
    if (distance_left(gradient, covariance) < 1e-3) break
  }
  require_maximum(at(point)$gradient, covariance)
  list(point = point, value = at(point)$value, covariance = covariance)
}

# The sandwich estimator, with no small-sample factor, from a row of scores per observation.
clustered <- function(covariance, scores, machine) {
  crossprod(rowsum(scores, machine) %*% covariance)
}

# A fit in the parameters `report(point)`, by the delta method. `yardstick` is the standard error
# without clustering, which can be 0 in a small fleet and then measures no distance.
reported <- function(report, point, covariance, robust = NULL) {
  steps <- diag(1e-6, length(point))
  slopes <- apply(steps, 2, function(h) (report(point + h) - report(point - h)) / 2e-6)
  slopes <- matrix(slopes, ncol = length(point))
  plain <- slopes %*% covariance %*% t(slopes)
  final <- if (is.null(robust)) plain else slopes %*% robust %*% t(slopes)
  fit <- list(estimate = unname(drop(report(point))), std_error = sqrt(abs(diag(final))),
              yardstick = sqrt(abs(diag(plain))), covariance = final)
  if (!all(is.finite(unlist(fit)))) stop("its result is not finite")
  fit
}
