"""The reports of `sdp plan`, one for each kind of result. `plans` chooses among them."""
