"""What a regression gives its sites: the result, its file, its reports and the comparison of two."""
