"""From a forecast to a bid, and what the bid cost."""
