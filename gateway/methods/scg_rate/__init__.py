"""The heart rate from the chest's vibration alone. Past the band-pass, all of it is floating point."""
