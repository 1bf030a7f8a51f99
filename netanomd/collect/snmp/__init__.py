"""Talking to one router. Only engine.py knows pysnmp; the rest sees the `Session` in session.py."""
