"""Phase shifters and surfaces, as the `Parametrisation` of the one search."""
