"""Messages on disk, from before they are sent until the broker acknowledges them."""
