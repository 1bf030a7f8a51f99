"""From SNMP counters, or a rates file, to polls."""
