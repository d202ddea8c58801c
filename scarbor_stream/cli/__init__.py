"""Thin commands; the one place where errors become messages."""
