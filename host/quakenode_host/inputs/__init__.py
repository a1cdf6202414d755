"""Reads the files that users bring. What cannot be read for certain raises InputError."""
