"""Phase shifters and surfaces, as the `Freedom` of the one search."""
