from quakenode_host.network.geodesy import distance_m
from tools.bench import ridgecrest


def test_eleven_real_accelerograms_make_one_event_within_2_km(data):
    history = list(ridgecrest.updates(seed=0))
    (first_after_s, _), (_, last) = history[0], history[-1]
    assert {event.id for _, event in history} == {last.id}
    assert first_after_s < 8
    assert (last.station_count, last.origin) == (11, "replayed")
    assert distance_m(last.hypocentre, ridgecrest.QUAKE) < 2000
    assert ridgecrest.QUAKE.is_in_ellipse(last.hypocentre)
