"""Messages on disk, from before they are sent until the clinic has stored them."""
