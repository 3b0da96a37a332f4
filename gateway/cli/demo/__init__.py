"""`precordia demo`: a ward of virtual patches, with the real gateways, a broker and the dashboard."""
