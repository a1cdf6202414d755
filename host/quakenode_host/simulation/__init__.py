"""Made-up receivers, sensors, earthquakes and radio links, around the real firmware."""
