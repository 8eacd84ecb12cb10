# Reading the exported tables. Names and labels stay data: none becomes part of a formula.

read_table <- function(file, text) {
  table <- read.csv(file, check.names = FALSE, colClasses = "character", na.strings = character(),
                    encoding = "UTF-8")
  others <- !names(table) %in% text
  table[others] <- lapply(table[others], type.convert, as.is = TRUE, na.strings = "")
  table
}

# A list with an entry for each row of parts.csv: its settings, its `parameters` as fsc estimated
# them, its `data`, and the `columns` of that data that its effects multiply.
read_parts <- function() {
  parts <- read_table("parts.csv", c("part", "form", "file", "rows", "first", "second"))
  parameters <- read_table("parameters.csv", c("component", "term", "part", "role", "column", "level"))
  parameters$row <- seq_len(nrow(parameters))
  parameters$given <- as.logical(parameters$given)  # Another program may have written "False".
  parts$robust <- as.logical(parts$robust)
  files <- setdiff(parts$file, "")
  tables <- setNames(lapply(files, read_table, c("machine", "type", "component")), files)

  read_part <- function(i) {
    part <- as.list(parts[i, ])
    part$parameters <- parameters[parameters$part == part$part, ]
    part$columns <- unique(part$parameters$column[part$parameters$role == "effect"])
    data <- tables[[part$file]]
    part$data <- if (nzchar(part$rows)) data[data$component == part$rows, ] else data
    part
  }
  setNames(lapply(seq_len(nrow(parts)), read_part), parts$part)
}

# The columns of a part's effects, without a constant.
model_matrix <- function(part, data = part$data) {
  values <- unlist(data[match(part$columns, names(data))], use.names = FALSE)
  matrix(as.numeric(values), nrow(data), length(part$columns))
}
