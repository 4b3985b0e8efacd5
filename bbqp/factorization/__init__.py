"""The engine for Boolean products, which works on rows of bits.

Throughout this package, a *line* is a row or a column, and a *one* is a cell that holds 1.
"""
