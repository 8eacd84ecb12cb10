# Visits and repairs that take back age, where the last visit alone does not tell how much.

# The effective age that each action leaves, and its slopes in the named `shares`. An action with
# the share s leaves (1 - s) * gained + kept under memory "last", and (1 - s) * (gained + kept) under
# "all". An overhaul has the rank 0, and leaves nothing.
effective_ages <- function(actions, shares, memory) {
  own <- outer(actions$term, names(shares), "==") + 0
  share <- drop(own %*% shares)
  carried <- memory == "all"
  gained <- c(0, diff(actions$age))
  kept <- numeric(nrow(actions))
  slopes <- 0 * own
  for (i in split(seq_along(kept), actions$rank)[-1]) {
    reach <- gained[i] + carried * kept[i - 1]
    kept[i] <- kept[i - 1] + gained[i] - share[i] * reach
    slopes[i, ] <- (1 - carried * share[i]) * slopes[i - 1, , drop = FALSE] - own[i, , drop = FALSE] * reach
  }
  list(value = kept, slopes = slopes)
}

# For each row, the part of the age at its last action that is still effective, with its slopes.
kept_shares <- function(rows, shares) {
  if (is.null(rows$actions) || !length(shares)) {
    count <- length(rows$worn)
    return(list(value = rep(1 - sum(shares), count), slopes = matrix(-1, count, length(shares))))
  }
  found <- effective_ages(rows$actions, shares, rows$memory)
  age <- pmax(rows$actions$age[rows$last_action], 1e-300)
  list(value = found$value[rows$last_action] / age,
       slopes = found$slopes[rows$last_action, , drop = FALSE] / age)
}

is_share <- function(term) term %in% c("kappa", "rho") | startsWith(term, "kappa[")
