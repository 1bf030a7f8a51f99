"""From a topology file to the sparse routing matrix R."""
