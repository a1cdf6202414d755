"""Puts the firmware on a board, and talks to it there."""
