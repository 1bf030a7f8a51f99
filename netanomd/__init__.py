"""Finds the origin-destination flow behind a traffic anomaly, from SNMP link counters and IGP weights."""

__version__ = "0.2.0"
__all__ = ["__version__"]
