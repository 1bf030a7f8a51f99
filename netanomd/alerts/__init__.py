"""From findings at single polls to alerts that open, update and resolve."""
