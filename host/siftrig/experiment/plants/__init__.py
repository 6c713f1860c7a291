"""What closes the loop: the protocol of a plant, JSBSim as one, and the simplex to compare a flight with."""
