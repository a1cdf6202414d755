"""Runs the firmware on a recording, here or inside another interpreter, and writes the results."""
