"""A process and a book to cash flows."""
