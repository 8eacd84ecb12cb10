# Reading the exported tables. Names and labels stay data: none becomes part of a formula.

read_table <- function(file, text) {
  # fsc puts an apostrophe before text that a spreadsheet would run.
  unescape <- function(cells) sub("^'('*[-=+@\t\r])", "\\1", cells)
  table <- read.csv(file, check.names = FALSE, colClasses = "character", na.strings = character(),
                    encoding = "UTF-8")
  names(table) <- unescape(names(table))
  others <- !names(table) %in% text
  table[others] <- lapply(table[others], type.convert, as.is = TRUE, na.strings = "")
  table[!others] <- lapply(table[!others], unescape)
  table
}

# A list with an entry for each row of parts.csv: its settings, its `parameters` as fsc estimated
# them, its `data`, the `columns` of that data that its effects multiply, the `groups` of its
# random factors, and the `variables` that its formula's symbols stand for.
read_parts <- function() {
  parts <- read_table("parts.csv", c("part", "form", "file", "rows", "first", "second", "formula",
                                     "offset", "memory", "unchecked"))
  parameters <- read_table("parameters.csv", c("component", "term", "part", "role", "column", "level"))
  variables <- read_table("variables.csv", c("part", "symbol", "column"))
  parameters$row <- seq_len(nrow(parameters))
  parameters$given <- as.logical(parameters$given)  # Another program may have written "False".
  flags <- c("robust", "whole", "by_row", "errors", "indexed", "unknown_past")
  parts[flags] <- lapply(parts[flags], as.logical)

  read_data <- function(file) {
    own <- parts$part[parts$file == file]
    text <- c(variables$column[variables$part %in% own & as.logical(variables$is_text)],
              parameters$column[parameters$part %in% own & parameters$role == "unseen"])
    read_table(file, c("machine", "type", "component", text))
  }
  files <- setdiff(parts$file, "")
  tables <- setNames(lapply(files, read_data), files)
  index <- if (any(parts$indexed)) read_table("index.csv", NULL)
  past <- if (any(parts$unknown_past)) read_table("past.csv", "machine")

  read_part <- function(i) {
    part <- as.list(parts[i, ])
    part$parameters <- parameters[parameters$part == part$part, ]
    part$variables <- variables[variables$part == part$part, ]
    part$columns <- unique(part$parameters$column[part$parameters$role == "effect"])
    part$groups <- part$parameters$column[part$parameters$role == "unseen"]
    data <- tables[[part$file]]
    if (nzchar(part$rows)) data <- data[data$component == part$rows, ]
    if (part$indexed) {
      data$cost <- data$logged_cost / exp(approx(index$years, log(index$index), data$years, rule = 2)$y)
    }
    part$data <- data
    if (part$unknown_past) part$past <- past[past$machine %in% data$machine, ]
    if (nzchar(part$memory)) part$actions <- read_table("actions.csv", "term")
    part
  }
  setNames(lapply(seq_len(nrow(parts)), read_part), parts$part)
}

# The columns of a part's effects, without a constant.
model_matrix <- function(part, data = part$data) {
  values <- unlist(data[match(part$columns, names(data))], use.names = FALSE)
  matrix(as.numeric(values), nrow(data), length(part$columns))
}

model_offset <- function(part, data = part$data) {
  if (nzchar(part$offset)) data[[match(part$offset, names(data))]] else numeric(nrow(data))
}

clusters <- function(part, data) if (part$by_row) seq_len(nrow(data)) else data$machine
