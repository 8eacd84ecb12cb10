"""How well tariffs do on contracts whose cost is known."""
