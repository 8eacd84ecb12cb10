# fsc for R. Each function of the Python package is here as fsc_NAME(), with the same arguments.
# Tables go in and come out as data frames. Load this file with source(pipe("fsc r")).
#
#   fleet <- fsc_read_events("events.csv")
#   model <- fsc_fit(fleet, failures = ~ site + shifts)
#   fsc_quote(model, fsc_contract(3), data.frame(site = "foundry", shifts = 2))

local(envir = new.env(), {
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    stop('fsc needs the package reticulate: install.packages("reticulate")', call. = FALSE)
  }
  python <- getOption("fsc.python")
  if (!is.null(python) && !nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    Sys.setenv(RETICULATE_PYTHON = python)
  }
  bridge <- reticulate::import("fsc._cli.r_bridge", convert = FALSE)

  # Columns travel as plain vectors. Reticulate's own conversion fails on one row, and some of its
  # versions turn NA into TRUE or -2147483648.
  column_to_python <- function(column, name) {
    if (!is.atomic(column) && !inherits(column, "POSIXlt") || !is.null(dim(column))) {
      stop("The column '", name, "' is a list or a matrix. Leave it out.", call. = FALSE)
    }
    if (inherits(column, "haven_labelled")) {
      labels <- attr(column, "labels")
      at <- match(unclass(column), labels)
      column <- if (all(!is.na(at) | is.na(column))) factor(names(labels)[at]) else unclass(column)
    }
    missing <- which(is.na(column)) - 1L
    if (inherits(column, "Date")) {
      bridge$column("date", as.numeric(column), missing)
    } else if (inherits(column, "POSIXt")) {
      bridge$column("clock", format(column, "%Y-%m-%d %H:%M:%OS6"), missing)
    } else if (inherits(column, "difftime")) {
      bridge$column("span", as.numeric(column, units = "secs"), missing)
    } else if (is.factor(column)) {
      bridge$column("factor", as.integer(column), missing, enc2utf8(levels(column)))
    } else if (is.character(column) || inherits(column, "integer64")) {
      bridge$column("text", enc2utf8(as.character(column)), missing)
    } else {
      bridge$column(typeof(column), as.vector(column), missing)
    }
  }

  to_python <- function(x) {
    if (inherits(x, "fsc_object")) return(attr(x, "python"))
    if (is.null(x) || inherits(x, "python.builtin.object")) return(x)
    if (is.data.frame(x)) {
      return(bridge$frame(as.list(names(x)), unname(Map(column_to_python, x, names(x)))))
    }
    if (inherits(x, "formula")) return(paste(trimws(deparse(x, 500L)), collapse = " "))
    if (inherits(x, "difftime")) return(bridge$span(as.numeric(x, units = "secs")))
    if (inherits(x, c("Date", "POSIXt")) || is.factor(x)) x <- as.character(x)
    if (is.list(x) || length(x) != 1 || !is.null(names(x))) return(lapply(as.list(x), to_python))
    if (is.na(x)) stop("An argument is NA. Give a value, or leave it out.", call. = FALSE)
    if (is.double(x) && abs(x) <= .Machine$integer.max && x == round(x)) as.integer(x) else x
  }

  column_from_python <- function(column) {
    mode <- if (column$kind %in% c("date", "clock")) "double" else column$kind
    values <- as.vector(unlist(column$values), mode)
    values[unlist(column$missing) + 1L] <- NA
    switch(column$kind, date = .Date(values), clock = .POSIXct(values, "UTC"), values)
  }

  from_python <- function(packed) {
    content <- packed[[1L]]
    switch(reticulate::py_to_r(packed[[0L]]),
      plain = reticulate::py_to_r(content),
      frame = list2DF(lapply(reticulate::py_to_r(content), column_from_python)),
      named = {
        keys <- as.character(unlist(reticulate::py_to_r(content[[0L]])))
        items <- lapply(seq_along(keys) - 1L, function(i) from_python(content[[1L]][[i]]))
        stats::setNames(items, keys)
      },
      method = function(...) run(content, list(...)),
      object = structure(list(), class = "fsc_object", python = content)
    )
  }

  run <- function(target, arguments) {
    given <- names(arguments)
    if (is.null(given)) given <- character(length(arguments))
    answer <- bridge$call(target, as.list(given), unname(lapply(arguments, to_python)))
    said <- reticulate::py_to_r(answer[[1L]])
    if (!is.null(said$error)) stop(errorCondition(said$error, class = "fsc_error"))
    for (text in said$notes) message("Note: ", text)
    for (text in said$warnings) warning(warningCondition(text, class = "fsc_warning"))
    from_python(answer[[0L]])
  }

  for (name in reticulate::py_to_r(bridge$functions())) {
    assign(paste0("fsc_", tolower(name)), envir = globalenv(), local({
      target <- name
      function(...) run(target, list(...))
    }))
  }

  members <- function(x) run(bridge$members, list(x))
  member <- function(x, name) run(bridge$member, list(x, name))
  registerS3method("$", "fsc_object", member)
  registerS3method("[[", "fsc_object", member)
  registerS3method("names", "fsc_object", members)
  registerS3method("summary", "fsc_object", function(object, ...) object$summary)
  registerS3method("print", "fsc_object", function(x, ...) {
    cat(reticulate::py_str(attr(x, "python")), strwrap(paste0("$", members(x), collapse = " ")),
        sep = "\n")
    invisible(x)
  })
})
