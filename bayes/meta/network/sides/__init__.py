"""A network's own side analyses. A funnel plot would need an order of expected bias, which only the user knows."""
