"""The Kalman filter of one axis, in mm and s.

Its states are displacement d, velocity v, accelerometer bias b, and s: the displacement that GNSS
has not reported yet. GNSS measures s, because a velocity is a mean over its interval.
"""

from array import array

D, V, B, S = 0, 1, 2, 3


class Kalman:
    def __init__(self) -> None:
        self.x = array("f", bytes(16))
        self.p = array("f", bytes(64))  # covariance, row by row

    def set(self, state: int, value: float, variance: float) -> None:
        """Start a state afresh, unrelated to the others."""
        for other in range(4):
            self.p[4 * state + other] = self.p[4 * other + state] = 0
        self.x[state], self.p[5 * state] = value, variance

    def predict(self, t: float, gained_v: float, gained_d: float) -> None:
        """Go on by `t` seconds, in which the samples integrate once and twice to these."""
        x, p, half = self.x, self.p, 0.5 * t * t
        moved = x[V] * t - x[B] * half + gained_d
        x[D] += moved
        x[S] += moved
        x[V] += gained_v - x[B] * t
        # F P F', where m is the displacement that both d and s gain.
        mv, mb = t * p[5] - half * p[6], t * p[6] - half * p[10]
        md, ms = t * p[1] - half * p[2], t * p[7] - half * p[11]
        mm = t * mv - half * mb
        p[0] += 2 * md + mm
        p[15] += 2 * ms + mm
        p[3] = p[12] = p[3] + md + ms + mm
        p[2] = p[8] = p[2] + mb
        p[11] = p[14] = p[11] + mb
        p[1] = p[4] = p[1] + mv - t * p[2]
        p[7] = p[13] = p[7] + mv - t * p[11]
        p[5] += t * (t * p[10] - 2 * p[6])
        p[6] = p[9] = p[6] - t * p[10]

    def disturb(self, t: float, velocity_variance: float, bias_variance: float) -> None:
        """Add what white acceleration noise and a wandering bias did over `t` seconds."""
        p = self.p
        position, cross = velocity_variance * t * t / 3, velocity_variance * t / 2
        for index in (0, 3, 12, 15):
            p[index] += position
        for index in (1, 4, 7, 13):
            p[index] += cross
        p[5] += velocity_variance
        p[10] += bias_variance

    def update(self, state: int, measured: float, variance: float) -> None:
        x, p = self.x, self.p
        column = p[4 * state : 4 * state + 4]
        # Short floats cannot shrink a variance more than this at once and keep it positive.
        total = column[state] + max(variance, 0.001 * column[state])
        innovation = measured - x[state]
        for row in range(4):
            gain = column[row] / total
            x[row] += gain * innovation
            for other in range(row, 4):
                p[4 * row + other] = p[4 * other + row] = p[4 * row + other] - gain * column[other]
