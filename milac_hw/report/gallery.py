"""Plots, made ready for a page."""

import base64

from milac_hw.report.html import Pictures
from milac_hw.report.style import Draw, image


def drawn(*entries: tuple[str, str, Draw]) -> Pictures:
    """Draw each entry of title, caption and plot."""
    return [(title, caption, base64.b64encode(image(draw)).decode()) for title, caption, draw in entries]
