"""Before the fit: test schedules, flight plans, and a virtual cycler that runs them."""
