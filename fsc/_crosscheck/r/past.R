# Machines first seen at a later age, whose last overhaul before the log is unknown.

# The minor part with a copy of each such machine's rows for each last overhaul in past.csv.
with_possible_pasts <- function(part) {
  data <- part$data
  ages <- as.matrix(part$past[startsWith(names(part$past), "overhaul_")])
  log_chances <- as.matrix(part$past[startsWith(names(part$past), "log_chance_")])
  late <- match(data$machine, part$past$machine)
  sure <- which(is.na(late))
  copies <- expand.grid(row = which(!is.na(late)), past = seq_len(ncol(ages)))
  cell <- late[copies$row] + nrow(ages) * (copies$past - 1)  # Its place in `ages`.
  known <- match(data$machine[sure], unique(data$machine[sure]))

  part$data <- list2DF(lapply(data, `[`, c(copies$row, sure)))
  part$data$last_overhaul <- pmax(part$data$last_overhaul, c(ages[cell], 0 * sure))
  part$records <- list(of_row = c(cell, length(ages) + known), log_chances = log_chances)
  part
}

log_sum_rows <- function(logs) {
  top <- logs[cbind(seq_len(nrow(logs)), max.col(logs, "first"))]
  top + log(rowSums(exp(logs - top)))
}

# The log-likelihood from that of each record, and each record's chance given its failures.
mix_records <- function(values, records) {
  weights <- rep(1, length(values))
  if (is.null(records)) return(list(value = sum(values), weights = weights))
  unsure <- seq_along(records$log_chances)
  joint <- records$log_chances + values[unsure]
  total <- log_sum_rows(joint)
  list(value = sum(total, values[-unsure]), weights = replace(weights, unsure, exp(joint - total)))
}

# The rate of overhauls at an age, if each renews a Weibull life of scale 1.
renewal_density <- function(shape) {
  ages <- seq(0, 15 * gamma(1 + 1 / shape), length.out = 901)
  first <- pweibull(ages, shape)
  # The last overhaul came in some step j: F(t_i) = sum_j dM_j * S(t_i - middle of step j).
  survival <- exp(-(ages[-1] - ages[2] / 2)^shape)
  steps <- stats::filter(first[-1] / survival[1], -survival[-1] / survival[1], "recursive")
  later <- splinefun(ages, c(0, cumsum(steps)) - first)
  function(age) dweibull(age, shape) + pmax(later(pmin(age, max(ages)), deriv = 1), 1e-300)
}

# Gauss-Legendre points on 0 to 1, drawn toward both ends, where a shape below 1 makes things steep.
quadrature <- function(count) {
  k <- seq_len(count - 1)
  jacobi <- matrix(0, count, count)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  rule <- eigen(jacobi, symmetric = TRUE)
  angle <- pi * (1 + rule$values) / 2
  list(points = (1 - cos(angle)) / 2, weights = rule$vectors[1, ]^2 * sin(angle))
}

# The catastrophic part. At age a, a machine has had no overhaul with chance S(a), and its last at u
# with density m(u) * S(a - u). R integrates over u by a rule of its own, finer than fsc's.
renewal_overhauls <- function(part) {
  ours <- part$parameters
  rows <- clocks(part)
  unit <- sum(rows$stop - rows$start) / sum(rows$failures)
  columns <- standardise(sweep(model_matrix(part), 2, ours$center[ours$role == "effect"]))
  precision <- ours$prior_precision / c(1, 1, columns$sd)^2
  usual <- log(mean(exp(rows$offset)))

  # Rows that carry on from each other are one span.
  opens <- !continues(part) | c(TRUE, diff(rows$offset) != 0)
  closes <- c(opens[-1], TRUE)
  start <- rows$start[opens] / unit
  stop <- rows$stop[closes] / unit
  failed <- rows$failures[closes]
  z <- columns$z[opens, , drop = FALSE]
  late <- match(part$data$machine[opens], part$past$machine)
  unsure <- which(!is.na(late) & part$data$last_overhaul[opens] == 0)
  who <- match(late[unsure], unique(late[unsure]))
  first <- unsure[!duplicated(who)]
  entry <- part$past$first_seen[late[first]] * speed(part)[opens][first] / unit
  rule <- quadrature(40)
  overhaul <- outer(entry, c(0, rule$points))

  # The log-likelihood of each sure span, and then of each late entrant's first life.
  pieces <- function(point) {
    shape <- exp(point[2])
    risk <- exp(point[1] + drop(z %*% point[-(1:2)]) + rows$offset[opens] - usual)
    span <- function(i, before) {
      to <- pmax(stop[i] - before, 1e-100)
      failed[i] * (log(risk[i] * shape) + (shape - 1) * log(to)) -
        risk[i] * (to^shape - pmax(start[i] - before, 0)^shape)
    }
    age <- entry * risk[first]^(1 / shape)
    density <- log(renewal_density(shape)(outer(age, rule$points))) - outer(age, 1 - rule$points)^shape
    density <- sweep(density, 2, log(rule$weights), "+")
    chances <- cbind(-age^shape, log(-expm1(-age^shape)) + density - log_sum_rows(density))
    c(span(-unsure, 0), log_sum_rows(chances + rowsum(span(unsure, overhaul[who, , drop = FALSE]), who)))
  }
  scores <- function(point) {
    apply(diag(1e-4, length(point)), 2, function(h) (pieces(point + h) - pieces(point - h)) / 2e-4)
  }
  objective <- function(point) {
    list(value = sum(pieces(point)) - sum(precision * point^2) / 2,
         gradient = colSums(scores(point)) - precision * point)
  }
  best <- maximise(objective, numeric(nrow(ours)), sum(failed))
  report <- function(point) {
    effects <- point[-(1:2)] / columns$sd
    shape <- exp(point[2])
    c(exp((point[1] - sum(effects * columns$mean) - usual) / shape) / unit, shape, effects)
  }
  machine <- rows$machine[opens]
  robust <- if (part$robust) clustered(best$covariance, scores(best$point), c(machine[-unsure], machine[first]))
  c(reported(report, best$point, best$covariance, robust), list(tolerance = 0.1))
}
