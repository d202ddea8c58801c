"""The analyses, wired from the other packages."""
