"""What a node sends: packets, their authentication, serial framing and radio rules."""
