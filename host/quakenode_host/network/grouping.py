"""Sorts onsets into earthquakes.

A cluster that chance cannot explain starts a group. The group takes in onsets that come when its
waves were due, spreading from neighbour to neighbour. As it grows it is located afresh, lets go of
what no longer fits, and is withdrawn if it proves to be part of another.
"""

from dataclasses import dataclass, field

import numpy as np

from quakenode_host.network import geodesy, sources
from quakenode_host.network.coincidence import Coincidence
from quakenode_host.network.detections import Detections
from quakenode_host.network.geodesy import Array
from quakenode_host.network.locator import Solution, Table, solve, thinned
from quakenode_host.network.roster import Roster
from quakenode_host.network.settings import NetworkSettings

_MOST_PICKS = 200  # more would slow a location without improving it
_MOST_GROUPS = 200
_OVERLAP_US = 400_000_000  # an onset further than this from an origin time has no part in it
_S_MISFIT_S = 2.5
_REGROWTH = 0.25  # a group is judged afresh when this share of it has changed,
_SMALL_GROUP = 24  # and at each change while it is this small and poorly located


@dataclass(eq=False)
class Group:
    first_onset_us: int  # with the node, it names the group for good
    first_node: int
    solution: Solution
    rows: set[int] = field(default_factory=set)
    changes: int = 0  # to the onsets, since the solution
    withdrawn: bool = False


class Grouping:
    def __init__(self, settings: NetworkSettings, roster: Roster, detections: Detections) -> None:
        self.groups: list[Group] = []
        self.touched: dict[Group, None] = {}  # changed since the caller last cleared it; ordered
        self._settings = settings
        self._roster = roster
        self._detections = detections
        self._owners: dict[int, Group] = {}
        self._coincidence = Coincidence(settings, roster, detections)

    def onsets(self, group: Group) -> Table:
        return self._detections.table.take(sorted(group.rows))

    def picks(self, group: Group) -> Table:
        return thinned(self.onsets(group), _MOST_PICKS)

    def consider(self, row: int, moved: bool) -> None:
        """A detection is new or has changed; `moved` if its onset has."""
        if group := self._owners.get(row):
            self.touched[group] = None
            group.changes += moved
        elif self._is_free(row):
            if self._join(row):
                for waiting in self._coincidence.partners(row):
                    self._join(waiting)
            else:
                self._start(self._coincidence.around(row))
        self._regroup_changed()

    def forget(self, row: int) -> None:
        """The row is wanted for a new detection, so its earthquake is long past."""
        if group := self._owners.get(row):
            self._close(group)

    def _regroup_changed(self) -> None:
        """Each group at most once, which bounds a packet's work; the rest waits for the next."""
        for group in list(self.groups):
            shaky = len(group.rows) <= _SMALL_GROUP and sources.is_unsure(group.solution)
            tolerated = 0 if shaky else _REGROWTH * len(group.rows)
            if group.changes > tolerated and not group.withdrawn:
                self._regroup(group)
        for group in list(self.groups):
            if len(group.rows) < self._settings.min_stations:
                self._withdraw(group)
        if len(self.groups) > _MOST_GROUPS:
            self._close(self.groups[0])

    def _is_free(self, row: int) -> bool:
        return bool(self._detections.table["free"][row])

    def _near_in_time(self, time_us: int) -> list[Group]:
        return [
            group
            for group in self.groups
            if abs(group.solution.hypocentre.time_us - time_us) < _OVERLAP_US
        ]

    def _misfits_s(self, group: Group, onsets: Table) -> Array:
        return sources.misfits_s(group.solution, onsets, self._settings)

    def _join(self, row: int) -> bool:
        """Give an onset to the group that it fits best, among those that have reached it."""
        onset = self._detections.table[row : row + 1]
        best, least = None, np.inf
        for group in self._near_in_time(onset["onset_us"][0]):
            misfit, node = self._misfits_s(group, onset)[0], onset["node"][0]
            if misfit > _S_MISFIT_S and self._may_be_aftershock(onset, group):
                continue
            if misfit < least and (onset["confirmed"][0] or self._borders(group, node)):
                best, least = group, misfit
        if best:
            self._take(best, [row])
        return best is not None

    def _has(self, group: Group, node: int) -> bool:
        return not group.rows.isdisjoint(self._detections.rows_of[node])

    def _borders(self, group: Group, node: int) -> bool:
        return sum(self._has(group, other) for other in self._roster.nearest(node)) >= 2

    def _may_be_aftershock(self, onsets: Table, group: Group) -> bool:
        """Nodes trigger again, and the group is too poorly located to say when its S is due."""
        again = np.mean([self._has(group, node) for node in sources.earliest(onsets)["node"]])
        return bool(again > 0.5) and sources.is_unsure(group.solution)

    def _take(self, group: Group, rows: list[int]) -> None:
        for row in rows:
            if former := self._owners.get(row):
                self._release(former, [row])
            self._owners[row] = group
        group.rows.update(rows)
        self._detections.table["free"][rows] = False
        group.changes += len(rows)
        self.touched[group] = None

    def _release(self, group: Group, rows: list[int]) -> None:
        for row in rows:
            del self._owners[row]
        group.rows.difference_update(rows)
        self._detections.table["free"][rows] = True
        group.changes += len(rows)
        self.touched[group] = None

    def _start(self, rows: list[int]) -> None:
        """Make a group of a cluster, unless it is only a known earthquake's waves arriving."""
        if not rows:
            return
        cluster = self._detections.table[rows]
        rivals = self._near_in_time(cluster["onset_us"][0])
        for rival in rivals:
            if self._is_part(cluster, rival):
                self._take(rival, rows)
                self._spread(rival)
                return
        for rival in rivals:
            # One that is poorly located so far may yet move to explain the cluster.
            possible = sources.is_unsure(rival.solution) or sources.was_shaking(
                rival.solution, cluster, self._settings
            )
            if possible and sources.may_be_one(cluster, self.picks(rival), self._settings):
                if self._may_be_aftershock(cluster, rival):
                    self._take(rival, rows)  # it is the S wave
                return  # otherwise the onsets stay free until more packets decide
        self._found(rows)

    def _found(self, rows: list[int]) -> None:
        onsets = self._detections.table[rows]
        solution = solve(thinned(onsets, _MOST_PICKS), self._settings)
        if solution.hypocentre.picks_used < self._settings.min_stations:
            return
        names = set(zip(onsets["onset_us"].tolist(), onsets["node"].tolist(), strict=True))
        taken = {(group.first_onset_us, group.first_node) for group in self.groups}
        group = Group(*min(names - taken or names), solution)
        self.groups.append(group)
        self._take(group, rows)
        group.changes = 0
        self._spread(group)

    def _is_part(self, onsets: Table, group: Group) -> bool:
        """Whether the group's waves were due then, and shook most nodes on their way there."""
        if not sources.was_shaking(group.solution, onsets, self._settings):
            return False
        if self._may_be_aftershock(onsets, group):
            return False
        first = sources.earliest(onsets)
        epicentre = group.solution.epicentre_ecef
        nearer = self._roster.within(epicentre, geodesy.chords_m(first["ecef"], epicentre).min())
        shook = np.isin(nearer, np.append(self.onsets(group)["node"], onsets["node"]))
        gnss = bool(first["coarse"].mean() > 0.5)
        asked = shook | self._roster.listening(nearer, first["onset_us"][0], gnss)
        return bool(shook.sum() >= 0.5 * asked.sum())

    def _spread(self, group: Group) -> None:
        """Take in the free onsets that were waiting for the group to reach them."""
        table = self._detections.table
        ages_us = np.abs(table["onset_us"] - group.first_onset_us)
        near = np.flatnonzero(table["free"] & (ages_us < _OVERLAP_US))
        near = near[np.isfinite(self._misfits_s(group, table[near]))]
        for row in near[np.argsort(table["onset_us"][near], kind="stable")].tolist():
            self._join(row)

    def _regroup(self, group: Group) -> None:
        if len(set(self.onsets(group)["node"])) < self._settings.min_stations:
            self._withdraw(group)
            return
        second = sources.second_source(self.onsets(group), group.solution, self._settings)
        parted = [] if second is None else np.array(sorted(group.rows))[second].tolist()
        self._release(group, parted)
        group.solution = solve(self.picks(group), self._settings)
        group.changes = 0
        if parted:
            self._found(parted)
        rows = np.array(sorted(group.rows))
        strays = rows[np.isinf(self._misfits_s(group, self.onsets(group)))].tolist()
        self._release(group, strays)
        self._spread(group)
        unclaimed = [row for row in strays if self._is_free(row) and not self._join(row)]
        clusters = map(self._coincidence.around, unclaimed)
        self._start(next(filter(None, clusters), []))
        for rival in self._near_in_time(group.solution.hypocentre.time_us):
            if rival is not group and not group.withdrawn:
                self._settle(group, rival)

    def _settle(self, one: Group, other: Group) -> None:
        """Merge two groups that are one earthquake; otherwise each gets what it fits better."""
        older, younger = sorted((one, other), key=self.groups.index)
        for part, whole in ((younger, older), (older, younger)):
            if len(part.rows) and self._is_part(self.onsets(part), whole):
                older.solution = whole.solution  # the id that people have seen longest survives
                self._take(older, sorted(younger.rows))
                self._withdraw(younger)
                return
        for giver, taker in ((one, other), (other, one)):
            onsets, rows = self.onsets(giver), np.array(sorted(giver.rows), dtype=int)
            better = self._misfits_s(taker, onsets) + 1 < self._misfits_s(giver, onsets)
            pairs = zip(rows[better].tolist(), onsets["node"][better], strict=True)
            if moving := [row for row, node in pairs if self._borders(taker, node)]:
                self._take(taker, moving)

    def _withdraw(self, group: Group) -> None:
        self._close(group)
        group.withdrawn = True
        self.touched[group] = None

    def _close(self, group: Group) -> None:
        self._release(group, sorted(group.rows))
        self.groups.remove(group)
        del self.touched[group]
