"""What a model does in the long run. `decide.py` tries each test in turn."""
