"""What a solve runs on: its record and limits, workers, files and optional packages."""
