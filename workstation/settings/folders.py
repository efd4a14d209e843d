"""Where the product's own files are, and the user's."""

from pathlib import Path

import platformdirs


def config_folder() -> Path:
    return platformdirs.user_config_path("quotedesk", appauthor=False)


def data_folder() -> Path:
    return platformdirs.user_data_path("quotedesk", appauthor=False)


def shipped_themes() -> Path:
    """Beside the package in a checkout, and inside it in a wheel."""
    package = Path(__file__).parents[1]
    return package / "themes" if (package / "themes").is_dir() else package.parent / "themes"
