"""What libRoadRunner does for us. The only importer of it."""
