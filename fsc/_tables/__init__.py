"""Any file or data frame to a table, and back. Nothing here knows of machines."""
