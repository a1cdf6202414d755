"""For contributors: benchmarks, and the interpreters that the tests run the firmware on."""
