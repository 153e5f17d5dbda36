"""report.html: one page, with nothing beside it, on whatever a work folder holds."""
