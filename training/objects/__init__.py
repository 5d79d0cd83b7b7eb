"""The examples and the network from which `segment_objects` gets its weights."""
