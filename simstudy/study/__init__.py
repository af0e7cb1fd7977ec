"""What a study is: its spec, its grid of cells, its random streams and its model."""
