"""From specs to models, once, with every message that points into a request."""
