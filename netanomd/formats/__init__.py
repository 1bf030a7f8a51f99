"""Text, tables, times and units, as people write them and as they like to read them."""
