"""What the compiled modules share: row operations, random numbers and threaded passes."""
