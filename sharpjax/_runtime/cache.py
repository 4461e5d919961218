"""Where sharpjax keeps what it can compute again."""

from pathlib import Path


def cache_folder() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("sharpjax", appauthor=False)
