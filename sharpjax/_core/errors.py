"""The one exception that sharpjax raises on purpose."""


class SharpjaxError(ValueError):
    """Bad input or a failed solve. The message names the cause and the cure."""
