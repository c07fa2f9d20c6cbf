"""The identification of the paper, through IPOPT. `method.fit_by_ipopt` is the way in."""
