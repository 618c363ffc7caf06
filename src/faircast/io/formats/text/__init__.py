"""Text tables: from bytes to lines, to cells, to a channel matrix."""
