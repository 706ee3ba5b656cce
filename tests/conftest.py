import matplotlib
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start the notebooks first, so that short tests fill the cores at the end."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")
