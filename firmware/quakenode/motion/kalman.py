"""The Kalman filter of one axis, in mm and s.

Its states are displacement d, velocity v, accelerometer bias b, and s: the displacement that GNSS
has not reported yet. GNSS measures s, because a velocity is a mean over its interval.
The matrices are written out: on a board that is several times faster than loops.
"""


class Kalman:
    def __init__(self, d: float, v: float, b: float, variances: "tuple[float, ...]") -> None:
        self.d, self.v, self.b, self.s = d, v, b, 0.0
        dd, vv, bb = variances
        self.p = (dd, 0.0, 0.0, 0.0, vv, 0.0, 0.0, bb, 0.0, 1.0)  # the upper triangle, by rows

    def anchor(self, s: float) -> None:
        """Forget what GNSS has not reported: its next step starts afresh."""
        dd, dv, db, _, vv, vb, _, bb, _, _ = self.p
        self.s, self.p = s, (dd, dv, db, 0.0, vv, vb, 0.0, bb, 0.0, 1.0)

    def shift(self, mm: float) -> None:
        """Count displacement from a new origin."""
        self.d -= mm
        self.p = (0.0, 0.0, 0.0, 0.0) + self.p[4:]

    def predict(self, t: float, gained_v: float, gained_d: float) -> None:
        """Go on by `t` seconds, in which the samples integrate once and twice to these."""
        dd, dv, db, ds, vv, vb, vs, bb, bs, ss = self.p
        half = 0.5 * t * t
        moved = self.v * t - self.b * half + gained_d
        self.d += moved
        self.s += moved
        self.v += gained_v - self.b * t
        # F P F', where m is the displacement that both d and s gain.
        mv, mb = t * vv - half * vb, t * vb - half * bb
        md, ms, mm = t * dv - half * db, t * vs - half * bs, t * mv - half * mb
        db, bs, next_vb = db + mb, bs + mb, vb - t * bb
        dd, ds, ss = dd + md + md + mm, ds + md + ms + mm, ss + ms + ms + mm
        dv, vv, vs = dv + mv - t * db, vv - t * (vb + next_vb), vs + mv - t * bs
        self.p = (dd, dv, db, ds, vv, next_vb, vs, bb, bs, ss)

    def disturb(self, t: float, velocity_variance: float, bias_variance: float) -> None:
        """Add what white acceleration noise and a wandering bias did over `t` seconds."""
        dd, dv, db, ds, vv, vb, vs, bb, bs, ss = self.p
        mv = 0.5 * velocity_variance * t
        mm = mv * t / 1.5
        vv, bb = vv + velocity_variance, bb + bias_variance
        self.p = (dd + mm, dv + mv, db, ds + mm, vv, vb, vs + mv, bb, bs, ss + mm)

    def update(self, of_step: bool, measured: float, variance: float) -> None:
        """Measure s, or else v."""
        dd, dv, db, ds, vv, vb, vs, bb, bs, ss = self.p
        d, v, b, s, own = (ds, vs, bs, ss, ss) if of_step else (dv, vv, vb, vs, vv)
        # Short floats cannot shrink a variance more than this at once and keep it positive.
        total = own + variance if variance > 0.001 * own else 1.001 * own
        gain_d, gain_v, gain_b, gain_s = d / total, v / total, b / total, s / total
        innovation = measured - (self.s if of_step else self.v)
        self.d += gain_d * innovation
        self.v += gain_v * innovation
        self.b += gain_b * innovation
        self.s += gain_s * innovation
        dd, dv, db, ds = dd - gain_d * d, dv - gain_d * v, db - gain_d * b, ds - gain_d * s
        vv, vb, vs = vv - gain_v * v, vb - gain_v * b, vs - gain_v * s
        self.p = (dd, dv, db, ds, vv, vb, vs, bb - gain_b * b, bs - gain_b * s, ss - gain_s * s)
