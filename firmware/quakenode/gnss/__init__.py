"""From raw measurements and broadcast orbits to the velocity of the antenna."""
