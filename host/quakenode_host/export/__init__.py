"""Events and waveforms in the formats of seismology, through ObsPy."""
