# Refits an fsc model in R and compares the two. Needs R with MASS, mgcv, nnet and survival.
#
#     Rscript refit.R                  every part; exits with status 1 on a disagreement
#     Rscript refit.R minor types      only these parts of parts.csv
#
# In an R session, source("refit.R", chdir = TRUE) leaves the table in `comparison`.

from_shell <- sys.nframe() == 0
if (from_shell) {
  options(error = function() quit(status = 2))  # Status 1 is kept for a disagreement.
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  if (length(script)) setwd(dirname(gsub("~+~", " ", script[1], fixed = TRUE)))
}
jit <- compiler::enableJIT(0)  # Compiling these vectorised functions takes longer than running them.
for (file in c("read.R", "numerics.R", "columns.R", "actions.R", "intensity.R", "lifetimes.R",
               "past.R", "regressions.R", "random.R", "copula.R", "compare.R")) {
  source(file, local = TRUE)
}

parts <- read_parts()
wanted <- if (from_shell) commandArgs(trailingOnly = TRUE)
if (!length(wanted)) wanted <- names(parts)
if (!all(wanted %in% names(parts))) stop("Choose parts from: ", toString(names(parts)), call. = FALSE)

# The fits of one part, by the name of the reference.
refit <- function(part) {
  if (nzchar(part$unchecked)) return(list(none = list(problem = part$unchecked)))
  if (length(part$groups)) return(random_fits(part))
  switch(part$form,
    linear = , weibull = , constant = , bands = {
      if (part$unknown_past) return(list(optim = attempt(optim_intensity(with_possible_pasts(part)))))
      fit <- attempt(optim_intensity(part))
      # glm has no priors, and checks only the effects.
      applies <- length(part$columns) && !any(part$parameters$prior_precision > 0)
      c(list(optim = fit), if (applies) list("glm(poisson)" = attempt(poisson_effects(part, fit))))
    },
    overhaul = {
      # At a constant rate, the time of the last overhaul does not matter.
      ages <- sum(part$parameters$role == "own") == 2
      if (part$unknown_past && ages) return(list(optim = attempt(renewal_overhauls(part))))
      fit <- if (suits_survreg(part)) attempt(survreg_lifetimes(part))
      if (succeeded(fit)) list("survival::survreg" = fit)
      else list(optim = attempt(optim_intensity(part)))
    },
    usage = list(optim = attempt(usage_exponent(Filter(function(other) !is.na(other$exponent), parts)))),
    logit = list("nnet::multinom" = attempt(multinom_types(part))),
    zero = list("nnet::multinom" = attempt(multinom_zeros(part))),
    gamma = , empirical = {
      fit <- attempt(gamma_costs(part))
      shape <- part$parameters$role == "own"
      list("glm(Gamma)" = only(fit, !shape), "MASS::gamma.shape" = only(fit, shape))
    },
    lognormal = , fixed = list(lm = attempt(log_costs(part))),
    frank = list(optimize = attempt(frank_copula(part, parts[c(part$first, part$second)]))),
    trend = list(uniroot = attempt(cost_trend(Filter(function(other) other$indexed, parts)))),
    list(none = attempt(stop("there is no reference for this kind of part")))
  )
}

check <- function(part) {
  part <- with_own_columns(part)
  compare(part, c(refit(part), if (!is.null(part$doubt)) list(model.matrix = list(problem = part$doubt))))
}

comparison <- do.call(rbind, lapply(unname(parts[wanted]), check))
invisible(compiler::enableJIT(jit))
print_comparison(comparison)
if (from_shell) quit(status = as.integer(any(comparison$verdict == "disagree")))
