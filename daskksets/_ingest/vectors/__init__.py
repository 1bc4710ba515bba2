"""Feature vectors as a stream of rows, and how the rows of a table become that."""
