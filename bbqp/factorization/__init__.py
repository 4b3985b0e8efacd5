"""The engine for Boolean products, which works on rows of bits."""
