"""What a table's columns mean, whether they come from a file or from a data frame."""
