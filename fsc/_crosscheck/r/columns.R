# The model's columns, built by R from the formula as the user wrote it.

# All that a formula can call. Nothing else is in reach, so whatever its text, it is arithmetic.
# `seen` holds the values on which bs() and poly() place their knots.
formula_functions <- function(seen) {
  scope <- list2env(mget(c("(", "{", "+", "-", "*", "/", "^", "c", "abs", "exp", "log", "log10",
                           "log1p", "log2", "pmax", "pmin", "sqrt"), baseenv()), parent = emptyenv())
  # In fsc a comparison is a number, 0 or 1.
  for (name in c("<", "<=", ">", ">=", "==", "!=")) {
    scope[[name]] <- local({ compare <- get(name); function(a, b) as.numeric(compare(a, b)) })
  }
  scope$I <- scope$offset <- identity
  scope$C <- scope$factor <- function(x, base) factor(x)
  scope$T <- scope$True <- TRUE
  scope$F <- scope$False <- FALSE
  distinct <- function(x) unique(na.omit(eval(x, seen, scope)))
  scope$bs <- function(x, ...) {
    known <- distinct(substitute(x))
    predict(splines::bs(known, ...), pmin(pmax(x, min(known)), max(known)))
  }
  scope$poly <- function(x, degree = 1, raw = FALSE) {
    coefs <- if (!raw) attr(poly(distinct(substitute(x)), degree = degree), "coefs")
    poly(x, degree = degree, coefs = coefs, raw = raw)
  }
  scope
}

# The expressions that each term multiplies, and those of the offsets.
expand <- function(right_side) {
  expanded <- terms(structure(call("~", right_side), class = "formula"))
  expressions <- as.list(attr(expanded, "variables"))[-1]
  factors <- attr(expanded, "factors")
  list(terms = lapply(seq_along(attr(expanded, "term.labels")), function(j) expressions[factors[, j] > 0]),
       offsets = expressions[attr(expanded, "offset")])
}

# Every product of one column from each of `values`, with a column for each level of a factor.
products <- function(values, rows) {
  values <- lapply(values, function(x) if (is.character(x)) factor(x) else x)
  values <- Filter(function(x) nlevels(x) != 1, values)
  if (!length(values)) return(matrix(1, rows))
  names(values) <- paste0("e", seq_along(values))
  model.matrix(reformulate(paste(names(values), collapse = ":"), intercept = FALSE), values)
}

# A term's `columns`, and with them as `candidates` those of its margins: a coding may hold any.
term_columns <- function(values, rows) {
  is_factor <- vapply(values, function(x) is.factor(x) || is.character(x), TRUE)
  choices <- as.matrix(expand.grid(lapply(is_factor, function(may_go) c(TRUE, if (may_go) FALSE))))
  each <- lapply(seq_len(nrow(choices)), function(i) products(values[choices[i, ]], rows))
  list(columns = each[[1]], candidates = do.call(cbind, each))
}

build_columns <- function(part, data) {
  symbols <- setNames(data[match(part$variables$column, names(data))], part$variables$symbol)
  seen <- symbols
  if (part$file != "intervals.csv" && file.exists("curves.csv")) {
    seen <- read_table("curves.csv", "part")
    seen <- seen[seen$part == part$part, ]
    # A curve that was not chosen has no values there.
    absent <- names(symbols)[vapply(names(symbols), function(v) all(is.na(seen[[v]])), TRUE)]
    seen <- c(seen[setdiff(names(seen), absent)], symbols[absent])
  }
  scope <- formula_functions(seen)
  value <- function(expression) eval(expression, symbols, scope)
  expanded <- expand(str2lang(gsub("[\r\n]", " ", part$formula)))
  is_random <- vapply(expanded$terms, function(term) is.call(term[[1]]) && identical(term[[1]][[1]], quote(`|`)), TRUE)
  groups <- unlist(lapply(expanded$terms[is_random], function(term) expand(term[[1]][[3]])$terms), FALSE)
  each <- lapply(expanded$terms[!is_random], function(term) term_columns(lapply(term, value), nrow(data)))
  gather <- function(name) do.call(cbind, c(list(matrix(1, nrow(data))), lapply(each, `[[`, name)))
  list(columns = gather("columns"), candidates = gather("candidates"),
       offset = Reduce(`+`, lapply(expanded$offsets, value), numeric(nrow(data))),
       groups = lapply(groups, function(term) do.call(paste, c(lapply(term, value), sep = "\r"))))
}

same_values <- function(a, b) max(abs(a - b)) <= 1e-7 * max(abs(a), abs(b))

# The part with R's columns in place of fsc's. Where they differ it has a `fault`, and where R
# cannot build them, a `doubt`.
with_own_columns <- function(part) {
  if (!nzchar(part$file) || !nrow(part$variables)) return(part)
  own <- attempt(build_columns(part, part$data))
  if (!succeeded(own)) {
    part$doubt <- paste("R could not build the formula's columns:", own$problem)
    return(part)
  }
  x <- model_matrix(part)
  weights <- sin(seq_len(nrow(x))^2)  # Equal columns have equal sums, and others hardly ever.
  sums <- drop(weights %*% own$candidates)
  twin <- vapply(drop(weights %*% x), function(sum) which.min(abs(sums - sum)), 1L)
  matched <- vapply(seq_along(twin), function(j) same_values(x[, j], own$candidates[, twin[j]]), TRUE)

  # R's columns that fsc's do not span. fsc leaves out what the fitted rows cannot show.
  fitted <- if (part$file == "costs.csv" && part$form != "zero") part$data$cost > 0 else TRUE
  both <- cbind(x[, matched, drop = FALSE], own$columns)[fitted, , drop = FALSE]
  independent <- qr(cbind(1, sweep(both, 2, colMeans(both))), tol = 1e-5)
  beyond <- independent$pivot[seq_len(independent$rank)] - 1 - sum(matched)
  beyond <- beyond[beyond > 0]

  x[, matched] <- own$candidates[, twin[matched]]
  if (length(beyond) == sum(!matched)) x[, !matched] <- own$columns[, beyond]
  part$data[match(part$columns, names(part$data))] <- as.data.frame(x)

  partition <- function(labels) match(labels, labels)
  groups <- lapply(part$data[match(part$groups, names(part$data))], partition)
  has_twin <- vapply(groups, function(g) any(vapply(lapply(own$groups, partition), identical, TRUE, g)), TRUE)
  if (!all(matched)) {
    part$fault <- paste("the formula does not give the column", toString(part$columns[!matched]))
  } else if (!all(has_twin)) {
    part$fault <- paste("the formula does not give the factor", toString(part$groups[!has_twin]))
  } else if (part$whole && (length(beyond) || length(own$groups) > length(groups))) {
    part$fault <- "the formula has a term that the model lacks"
  } else if ((part$whole || nzchar(part$offset)) && !same_values(own$offset, model_offset(part))) {
    part$fault <- "the formula gives another offset"
  }
  part
}
