"""An overlay between sites: tunnels, source routing, and the two ends of a stream."""
