"""Heart and breath sounds (Cotur 2020). Past the 1 kHz grid, all of it is floating point."""
