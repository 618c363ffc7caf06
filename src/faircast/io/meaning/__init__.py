"""What a file's arrays mean: which holds the channels, which axis is which, which are pairs."""
