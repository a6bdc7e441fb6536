"""Which reactions use a fuel. `implied.py` weighs the evidence for one that is not listed."""
