"""Flights alone, of unequal packs: too little for free tables, enough for a small circuit."""
