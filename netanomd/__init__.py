"""Finds the origin-destination flow behind a traffic anomaly, from SNMP link counters and IGP weights."""

__version__ = "0.1.0"
__all__ = ["__version__"]
