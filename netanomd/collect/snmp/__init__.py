"""Talking to one router. Only engine.py, pdus.py and gufo.py know a library; the rest sees a `Session`."""
