from .sea_floor import depth_candidates  # noqa: F401
