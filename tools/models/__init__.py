"""Models of a node's hardware, on which the files that `quakenode flash` writes run unchanged.

They follow the datasheets and the runtimes' sources. None has been compared with a real part.
"""
