"""Scripts that rebuild the papers' tables through the public API."""
