"""From a folder of results to figures and the page."""
