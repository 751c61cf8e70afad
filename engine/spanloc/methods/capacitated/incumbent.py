"""The best plan so far, and the ways from a node's fractional plan to a better one."""

from functools import cached_property

import numpy as np

from spanloc.methods.capacitated.annealing import Annealing, packed, relieved
from spanloc.methods.capacitated.ascent import Shares, TableNode
from spanloc.methods.capacitated.diving import dive, most_used
from spanloc.methods.capacitated.regrouping import Regrouping
from spanloc.methods.capacitated.table import Layout, TablePlan, blocks
from spanloc.methods.capacitated.transportation import Routed, Transportation
from spanloc.methods.search import Incumbent
from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import FIT, PROOF, SAFE_PRICE

REPLACEMENTS = 4  # tried for each site
SWEEPS, LONG_SWEEPS = 40, 400
PROMISING = 1.5  # a short annealing earns a long one within this many times the best plan's excess
AMBIGUOUS = 0.3  # a region's count this far from whole makes rounding a guess
MOST_REMEMBERED = 100_000
LARGEST_CLUSTER = 100  # demands for each site; beyond this, flows do better than regrouping
FIRST_TRIES, WORK_PER_TRY = 100, 400  # tries for each demand
MANY_SITES = 200  # from here each dive's tries double; fewer sites gain more from fresh dives
WORK_PER_DIVE = 5_000_000  # outside its kernels
TIME_SHARE = 0.9  # of what is left, the most that one regrouping takes
_GOLDEN = 0.618034  # its multiples spread evenly between 0 and 1


class TableIncumbent(Incumbent):
    """Its sites are the layout's."""

    def __init__(self, layout: Layout, control: Control, bound: float) -> None:
        super().__init__(control, bound, layout.step, gap=control.gap)
        self._layout = layout
        self._transportation = Transportation(layout, control)
        self._annealing = Annealing(layout, control)
        self._existing = np.arange(layout.candidates, len(layout.cost))
        self._finished: set[int] = set()
        self._best_split, self._samples, self._scored = np.inf, 0, 0
        self._dives, self._tries = 0, float(FIRST_TRIES)
        self.deep_work = 0
        """That of dives and regrouping, which `work` leaves out."""
        self.value = 2 * _worst_cost(layout) or 1.0
        """Until there is a plan, more than any could cost."""
        self.most_work = 0.0
        """Sites are no longer replaced once `work` has reached this."""

    @property
    def work(self) -> int:
        return self._transportation.work + self._annealing.work + self._scored

    def plan(self) -> TablePlan | None:
        if self.flows is None:
            return None
        column, order = self._layout.column, np.argsort(self.flows.demand, kind="stable")
        demand, site, share = self.flows
        new = np.sort(column[self.sites.vertex])
        return TablePlan(new, Flows(demand[order], column[site[order]], share[order]))

    def offer_flows(self, flows: Flows) -> float:
        """Keep these flows if they are a better plan. Returns their cost, or inf if no plan."""
        layout, sites = self._layout, len(self._layout.cost)
        used = np.bincount(flows.facility, minlength=sites) > 0
        overfull = flows.loads(layout.load, sites) > layout.capacity * (1 + 4 * FIT)
        if overfull.any() or np.count_nonzero(used[: layout.candidates]) > layout.most:
            return np.inf
        travel = (flows.share * layout.cost[flows.facility, flows.demand]).sum()
        value = float(travel + layout.opening_cost[used].sum())
        if value < self.value:
            self.offer(Sites.on(np.flatnonzero(used[: layout.candidates])), value, flows)
        return value

    def offer_whole(self, home: Ints | None) -> float:
        return np.inf if home is None else self.offer_flows(Flows.whole(np.arange(len(home)), home))

    def pack_largest(self) -> None:
        """A first plan, of the largest sites spread over the regions, the heaviest loads first."""
        layout, candidates = self._layout, np.arange(self._layout.candidates)
        largest = np.lexsort((candidates * _GOLDEN % 1, -layout.capacity[candidates]))
        self.offer_whole(packed(layout, np.r_[largest[: layout.most], self._existing]))

    def assign(self, price: Floats) -> Floats:
        """Offer flows to the existing sites, starting from these prices. Returns the new prices."""
        if (routed := self._transportation.route(self._existing, price)) is None:
            return price
        if self._layout.whole:
            self._anneal(routed, None)
        else:
            self._offer_split(routed)
        return routed.price

    def polish(self) -> None:
        """A quick search from the best plan, which needs no bound."""
        if self.flows is not None and self._regroups:
            self._regroup(self._best_home(), FIRST_TRIES // 5)
        elif self.flows is not None:
            self._try(self.sites.vertex, np.zeros(len(self._layout.cost)), None, True)

    def dive(self, node: TableNode, usage: Floats) -> None:
        """Each dive is more careful than the last, and its plan is regrouped for longer."""
        layout, tries = self._layout, int(self._tries)
        self._dives += 1
        self._tries *= 1 + min(usage.sum() / MANY_SITES, 1.0) if self._regroups else 1
        found = dive(layout, node, usage, 2 * self._dives + 4, self.control)
        self.deep_work += WORK_PER_DIVE + layout.cost.size + (found.work if found else 0)
        if found is not None and not self._regroups:
            price = np.zeros(len(usage))
            price[found.sites] = found.price
            before = self.work
            self._try(found.sites[found.sites < layout.candidates], price, None, True)
            self.deep_work += self.work - before
        elif self._regroups:
            home = None
            if found is not None and len(found.sites):
                home = relieved(layout, found.sites, found.home)
                home = home if self.offer_whole(home) < np.inf else packed(layout, found.sites)
            if home is not None or self.has_plan:
                self._regroup(self._best_home() if home is None else home, tries)

    @property
    def _regroups(self) -> bool:
        layout = self._layout
        sites = max(layout.least + len(self._existing), self.sites.size)
        return layout.whole and len(layout.load) <= LARGEST_CLUSTER * sites

    @cached_property
    def _regrouping(self) -> Regrouping:
        return Regrouping(self._layout, self.control)

    def _best_home(self) -> Ints:
        assert self.flows is not None
        return self.flows.facility[self.flows.demand.argsort()]

    def _regroup(self, home: Ints, tries_per_demand: int) -> None:
        self.deep_work += WORK_PER_TRY * tries_per_demand * len(home)
        for better in self._regrouping.plans(home, tries_per_demand * len(home), TIME_SHARE):
            self.offer_whole(better)
            if not self.has_gap():
                return

    def solve_split(self, sites: Ints, price: Floats) -> bool:
        """Offer the best split flows to these sites. False if rounding spoilt them.

        A proof rests on this, so it starts again without prices that would cost it digits.
        """
        routed = self._transportation.route(sites, price)
        if routed and price @ self._layout.capacity[sites] > SAFE_PRICE * routed.value:
            routed = self._transportation.route(sites, np.zeros(len(sites)))
        return routed is None or self._offer_split(routed) < np.inf

    def round(
        self, usage: Floats, service: Shares, price: Floats, fractionality: float, thorough: bool
    ) -> None:
        """Try the most used sites and, if they are a guess, an even sample across the regions."""
        layout, new = self._layout, most_used(self._layout, usage)
        size, total = len(new), np.r_[0.0, usage[: layout.candidates].cumsum()]
        guide = service if layout.whole and fractionality < AMBIGUOUS else None
        self._try(new, price, guide, thorough)
        if fractionality > AMBIGUOUS and size:
            self._samples += 1
            marks = (np.arange(size) + 0.01 + 0.98 * (self._samples * _GOLDEN % 1)) / size
            self._try(
                np.unique(np.searchsorted(total, marks * total[-1]) - 1), price, None, thorough
            )

    def _try(self, new: Ints, price: Floats, service: Shares | None, thorough: bool) -> None:
        sites = np.concatenate((new, self._existing))
        if (key := hash(tuple(new.tolist()))) in self._finished:
            return
        routed = self._transportation.route(sites, price[sites], np.inf if thorough else self.value)
        if routed and (thorough or routed.value < self._best_split):
            if not self._layout.whole:
                self._offer_split(routed)
            routed = self._replace_sites(self._recenter(routed))
            self._best_split = min(self._best_split, routed.value)
        if routed and self._layout.whole and routed.value < self.proof:
            self._anneal(routed, service if routed.sites is sites else None)
        elif len(self._finished) < MOST_REMEMBERED:
            self._finished.add(key)
        if routed and not self._layout.whole:
            self._offer_split(routed)

    def _offer_split(self, routed: Routed) -> float:
        return self.offer_flows(routed.flows._replace(facility=routed.sites[routed.flows.facility]))

    def _recenter(self, routed: Routed) -> Routed:
        """Move every site at once to the best that holds its load, for as long as that helps."""
        layout = self._layout
        while True:
            sites, carried = routed.sites.copy(), routed.flows.loads(layout.load, len(routed.sites))
            for k in range(len(sites) - len(self._existing)):
                score = self._costs_in_place_of(routed, k)
                score[layout.capacity[: len(score)] * (1 + FIT) < carried[k]] = np.inf
                own = score[sites[k]]
                score[sites[: len(sites) - len(self._existing)]] = np.inf
                sites[k] = score.argmin() if score.min() < own else sites[k]
            moved = self._if_better(routed, sites) if (sites != routed.sites).any() else None
            if moved is None:
                return routed
            routed = moved

    def _replace_sites(self, routed: Routed) -> Routed:
        """Move one site at a time to another that suits its demands, for as long as that helps."""
        movable = len(routed.sites) - len(self._existing)
        k = idle = 0
        while idle < movable and self.work < self.most_work:
            k, idle = (k + 1) % movable, idle + 1
            score = self._costs_in_place_of(routed, k)
            score[routed.sites[:movable]] = np.inf
            best = np.argsort(score, kind="stable")[:REPLACEMENTS]
            for site in best[score[best] < np.inf]:
                sites = routed.sites.copy()
                sites[k] = site
                if moved := self._if_better(routed, sites):
                    routed, idle = moved, 0
                    break
        return routed

    def _costs_in_place_of(self, routed: Routed, k: int) -> Floats:
        """For each candidate, of opening and of taking over the flows of the kth site."""
        layout, flows = self._layout, routed.flows
        served = slice(*np.searchsorted(flows.facility, (k, k + 1)))
        costs = layout.cost[: layout.candidates, flows.demand[served]]
        costs *= flows.share[served]
        self._scored += 2 * costs.size
        return costs.sum(1) + layout.opening_cost[: layout.candidates]

    def _if_better(self, routed: Routed, sites: Ints) -> Routed | None:
        cutoff = routed.value * (1 - PROOF)
        moved = self._transportation.route(sites, routed.price, cutoff)
        return moved if moved and moved.value < cutoff else None

    def _anneal(self, routed: Routed, service: Shares | None) -> None:
        flows, home = routed.flows, np.zeros(len(self._layout.load), np.int64)
        order = np.argsort(flows.share, kind="stable")
        home[flows.demand[order]] = flows.facility[order]  # the largest share is written last
        if service is not None:
            shares = service[routed.sites]
            home = np.where(shares.max(0) > 0, shares.argmax(0), home)
        excess = self.value - routed.value
        value = self.offer_whole(self._annealing.assign(routed, home, SWEEPS))
        if value - routed.value < PROMISING * excess or not self.has_plan:
            self.offer_whole(self._annealing.assign(routed, home, LONG_SWEEPS))


def _worst_cost(layout: Layout) -> float:
    parts = (layout.cost[:, block] for block in blocks(layout.cost))
    travel = sum(part.max(0, initial=0.0, where=part < np.inf).sum() for part in parts)
    return float(travel + layout.opening_cost.sum())
