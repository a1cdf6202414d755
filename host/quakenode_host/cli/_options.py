"""Option values that more than one command takes."""

import argparse


def position_option(text: str) -> list[int]:
    """As the setting gnss.position_e7_mm."""
    try:
        latitude, longitude, height = map(float, text.replace("−", "-").split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            "give three numbers with decimal points, such as 47.2519,5.9935,355"
        ) from None
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360 and -500 <= height <= 9000):
        raise argparse.ArgumentTypeError(
            "give a latitude within 90 degrees, a longitude within 180, and -500 to 9000 m"
        )
    longitude -= 360 if longitude > 180 else 0
    return [round(latitude * 1e7), round(longitude * 1e7), round(height * 1000)]
