"""The paper's coding graph over the waiting requests, its upkeep, and the search for cliques in it."""
