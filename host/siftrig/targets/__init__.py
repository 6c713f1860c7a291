"""The `Target` protocol, its back ends and the wire codec."""
