"""Settings of the network solution."""

from typing import Any, ClassVar

from quakenode.settings.section import Section


class NetworkSettings(Section):
    p_speed_m_s: float = 5800.0  # the P speed expected; the picks refine it
    p_speed_sigma_m_s: float = 500.0  # how far off that may be; 0 fixes the speed
    speed_ratio: float = 1.73  # P speed over S speed
    depth_m: float = 10_000.0  # the depth expected
    depth_factor: float = 2.0  # two depths in three are within this factor of it; 1 fixes it
    reference_distance_m: float = 50_000.0  # a pick's error may have doubled at this distance
    min_stations: int = 4  # nodes that must agree before there is an event
    max_distance_m: float = 400_000.0  # nodes farther from an epicentre take no part in it
    drift_radius_m: float = 100_000.0  # nodes within this distance share their drift

    LIMITS: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "p_speed_m_s": (1000, 10_000),
        "p_speed_sigma_m_s": (0, 2000),
        "speed_ratio": (1.4, 3),
        "depth_m": (10, 700_000),
        "depth_factor": (1, 10),
        "reference_distance_m": (1000, 10_000_000),
        "min_stations": (4, 30),
        "max_distance_m": (10_000, 2_000_000),
        "drift_radius_m": (100, 1_000_000),
    }
