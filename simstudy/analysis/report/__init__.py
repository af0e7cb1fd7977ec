"""One HTML page that holds all of a study's results."""
