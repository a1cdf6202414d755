"""What runs on a PC: replay, simulation, the gateway and the tools that set up a board."""
