"""One reader for each format. Each returns the pairs as the file lists them."""
