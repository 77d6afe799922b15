"""Pages, charts, files and progress displays that the commands share."""
