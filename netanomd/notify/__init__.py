"""Sends messages to where people will see them."""
