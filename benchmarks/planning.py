"""Models in the shapes that planners bring, on invented data.

`build("products:3000:200")` takes a family, a size and a number of scenarios. The model's `problem()` is a
`Problem` with a finite law. It gives the random entries one by one, which is the slower of the two ways.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.signal import lfilter

import wbda_sto as w

eye, kron, ones = sp.eye_array, sp.kron, np.ones


@dataclass
class Model:
    """min cx + E[py] with Ax <= b, Tx + Wy (sense) h, and x and y >= 0, unless `others` says more."""

    c: np.ndarray
    A: object
    b: np.ndarray
    T: object
    W: object
    sense: np.ndarray  # 1 for <=, 0 for ==
    H: np.ndarray  # a row a scenario
    p: np.ndarray
    random_T: tuple = ((), (), None)  # rows, columns, and values by scenario
    others: dict = field(default_factory=dict)  # arguments of `Problem`

    def problem(self, **more: object) -> w.Problem:
        moving = np.flatnonzero(np.ptp(self.H, axis=0))
        rows, columns, values = self.random_T
        data = w.Random(w.Empirical(np.hstack([self.H[:, moving]] + ([values] if len(rows) else []))))
        T = (
            self.T,
            {
                (int(i), int(j)): data[len(moving) + k]
                for k, (i, j) in enumerate(zip(rows, columns, strict=True))
            },
        )
        return w.Problem(
            c=self.c,
            A=self.A,
            b=self.b,
            first_rows="<=",
            T=T,
            W=self.W,
            p=self.p,
            h=(self.H[0], {int(i): data[k] for k, i in enumerate(moving)}),
            second_rows=["<=" if s else "==" for s in self.sense],
            **self.others | more,
        )


def products(n: int, K: int, rng: np.random.Generator) -> Model:
    """Order n products within a budget; each has its own shortage and salvage."""
    mean, cost = rng.uniform(20, 200, n), rng.uniform(1, 10, n)
    demand = mean * rng.lognormal(0, 0.3, (K, n)) * rng.lognormal(0, 0.1, (K, 1))
    return Model(
        cost,
        cost[None],
        np.array([0.9 * cost @ mean]),
        eye(n),
        sp.hstack([eye(n), -eye(n)]),
        np.zeros(n),
        demand,
        np.r_[cost * rng.uniform(1.5, 3, n), -0.2 * cost],
    )


def schedule(units: int, K: int, rng: np.random.Generator, hours: int = 24) -> Model:
    """Day-ahead output of each unit under ramp limits; in real time each moves within its band."""
    n, cap, price = units * hours, rng.uniform(50, 400, units), rng.uniform(10, 80, units)
    ramp = kron(eye(hours - 1, hours, k=1) - eye(hours - 1, hours), eye(units))
    A, b = sp.vstack([eye(n), ramp, -ramp]), np.r_[np.tile(cap, hours), np.tile(0.2 * cap, 2 * (hours - 1))]
    total, Id = kron(eye(hours), ones((1, units))), eye(n)
    W = sp.block_array([[total, -total, eye(hours)], [Id, None, None], [None, Id, None], [Id, Id, None]])
    load = cap.sum() * (
        0.6 + 0.15 * np.sin(np.arange(hours) / 4) + lfilter([0.03], [1, -0.8], rng.normal(size=(K, hours)))
    )
    H = np.hstack([load, np.tile(np.r_[np.tile(cap, hours), np.zeros(n), np.tile(0.3 * cap, hours)], (K, 1))])
    return Model(
        np.tile(price, hours),
        A,
        b,
        sp.vstack([total, Id, -Id, 0 * Id]),
        W,
        np.r_[np.zeros(hours), ones(3 * n)],
        H,
        np.r_[np.tile(1.3 * price, hours), np.tile(-0.7 * price, hours), np.full(hours, 1000.0)],
    )


def expansion(hours: int, K: int, rng: np.random.Generator) -> Model:
    """Build wind, solar, gas and a battery; dispatch them hour by hour in each weather year."""
    t, Id, Z = np.arange(hours), eye(hours), sp.csr_array((hours, 4))
    wind = np.clip(0.35 + lfilter([0.07], [1, -0.96], rng.normal(size=(K, hours))), 0.01, 1)
    sun = np.clip(np.sin(t * np.pi / 12), 0.001, 1) * rng.uniform(0.3, 1, (K, hours))
    load = 100 + 20 * np.sin(t * np.pi / 12 - 1) + lfilter([2], [1, -0.9], rng.normal(size=(K, hours)))

    def uses(j: int, v: float) -> sp.csr_array:
        return sp.csr_array((np.full(hours, -v), (t, np.full(hours, j))), (hours, 4))

    W = sp.block_array(
        [
            [Id, Id, Id, -Id, None, Id],
            [None, None, Id / 0.95, -0.95 * Id, Id - eye(hours, k=-1) - eye(hours, k=hours - 1), None],
        ]
        + [[Id if j == k else None for j in range(6)] for k in range(5)]
    )
    T = sp.vstack([Z, Z, Z, uses(2, 1.0), uses(3, 1.0), uses(3, 1.0), uses(3, 4.0)])
    return Model(
        np.array([13.0, 5, 7, 8]) * hours,
        ones((1, 4)),
        np.array([5000.0]),
        T,
        W,
        np.r_[np.zeros(2 * hours), ones(5 * hours)],
        np.hstack([load, np.zeros((K, 6 * hours))]),
        np.repeat([0, 90, 0.1, 0.1, 0, 3000], hours),
        (np.tile(2 * hours + t, 2), np.repeat([0, 1], hours), -np.hstack([wind, sun])),
    )


def peak(hours: int, K: int, rng: np.random.Generator) -> Model:
    """Size a battery against a charge on each outcome's peak import: one dense column of W."""
    t, Id, Z = np.arange(hours), eye(hours), sp.csr_array((hours, 2))
    load = 100 + 40 * np.sin(t * np.pi / 12) + lfilter([5], [1, -0.8], rng.normal(size=(K, hours)))

    def uses(j: int) -> sp.csr_array:
        return sp.csr_array((-ones(hours), (t, np.full(hours, j))), (hours, 2))

    W = sp.block_array(
        [
            [Id, Id, -Id, None, None],
            [None, Id / 0.95, -0.95 * Id, Id - eye(hours, k=-1), None],
            [Id, None, None, None, sp.csr_array(-ones((hours, 1)))],
            [None, Id, Id, None, None],
            [None, None, None, Id, None],
        ]
    )
    return Model(
        np.array([0.004, 0.001]) * hours,
        ones((1, 2)),
        np.array([2000.0]),
        sp.vstack([Z, Z, Z, uses(0), uses(1)]),
        W,
        np.r_[np.zeros(2 * hours), ones(3 * hours)],
        np.hstack([load, np.zeros((K, 4 * hours))]),
        np.r_[0.1 + 0.02 * np.sin(t * np.pi / 12), np.zeros(3 * hours), 0.02 * hours],
    )


def portfolio(n: int, K: int, rng: np.random.Generator) -> Model:
    """Mean-CVaR over n assets: a dense random row of T. The last column of x is the value at risk."""
    mean = rng.uniform(0.01, 0.1, n)
    returns = (
        mean + 0.05 * rng.standard_t(5, (K, 5)) @ rng.uniform(0, 1.5, (5, n)) + 0.15 * rng.normal(size=(K, n))
    )
    budget = np.r_[ones(n), 0]
    return Model(
        np.r_[-mean, 1],
        np.array([budget, -budget]),
        np.array([1.0, -1]),
        sp.csr_array(np.r_[np.zeros(n), -1][None]),
        sp.csr_array([[-1.0]]),
        ones(1),
        np.zeros((K, 1)),
        np.array([20.0]),
        (np.zeros(n, int), np.arange(n), -returns),
    )


def network(goods: int, K: int, rng: np.random.Generator, nodes: int = 10) -> Model:
    """Build arcs; then rent a share of each and route many goods: many fairly dense columns of W."""
    edges = [(i, (i + 1) % nodes) for i in range(nodes)] + [(i, i + nodes // 2) for i in range(nodes // 2)]
    tail, head = np.array(edges + [(j, i) for i, j in edges]).T
    arcs = len(tail)
    incidence, each = (np.eye(nodes)[tail] - np.eye(nodes)[head]).T, kron(ones((goods, 1)), eye(arcs))
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(goods)])
    supply = rng.gamma(4, 2, (K, goods, 1)) * (np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]])
    W = sp.block_array(
        [[kron(eye(goods), sp.csr_array(incidence)), None], [each.T, None], [eye(goods * arcs), -40 * each]]
    )
    T = sp.vstack([sp.csr_array((goods * nodes, arcs)), -eye(arcs), sp.csr_array((goods * arcs, arcs))])
    return Model(
        rng.uniform(1, 3, arcs),
        ones((1, arcs)),
        np.array([100.0 * goods]),
        T,
        W,
        np.r_[np.zeros(goods * nodes), ones((goods + 1) * arcs)],
        np.hstack([supply.reshape(K, -1), np.zeros((K, (goods + 1) * arcs))]),
        np.r_[rng.uniform(0.1, 1, goods * arcs), rng.uniform(50, 150, arcs)],
    )


def facilities(n: int, K: int, rng: np.random.Generator) -> Model:
    """Open some of n sites to serve 2n markets, with lost sales. x is binary."""
    m = 2 * n
    sites, markets, mean = rng.random((n, 1, 2)), rng.random((1, m, 2)), rng.uniform(10, 40, m)
    size = rng.uniform(2, 4, n) * mean.sum() / n
    W = sp.block_array([[kron(ones((1, n)), eye(m)), eye(m)], [kron(eye(n), ones((1, m))), None]])
    demand = mean * rng.lognormal(0, 0.3, (K, m)) * rng.lognormal(0, 0.15, (K, 1))
    return Model(
        rng.uniform(25, 40, n) * size**0.5,
        eye(n),
        ones(n),
        sp.vstack([sp.csr_array((m, n)), -sp.diags_array(size)]),
        W,
        np.r_[np.zeros(m), ones(n)],
        np.hstack([demand, np.zeros((K, n))]),
        np.r_[10 * np.linalg.norm(sites - markets, axis=2).ravel(), np.full(m, 30.0)],
        others={"x_integer": True},
    )


def dispatch(units: int, K: int, rng: np.random.Generator, hours: int = 24) -> Model:
    """Fuel costs are quadratic. Half the units are scheduled a day ahead, and the rest follow the wind."""
    step = eye(hours - 1, hours, k=1) - eye(hours - 1, hours)

    def fleet(count: int, prices: tuple[float, float], agility: float) -> tuple:
        cap, price = rng.uniform(50, 400, count), rng.uniform(*prices, count)
        ramp, bend = kron(step, eye(count)), rng.uniform(0.2, 1, count) * price / cap
        hourly = (np.tile(part, hours) for part in (cap, price, bend))
        limit = np.tile(agility * cap, 2 * (hours - 1))
        return kron(eye(hours), ones((1, count))), sp.vstack([ramp, -ramp]), limit, *hourly

    scheduled, A, b, slow_cap, c, q = fleet(units // 2, (10, 30), 0.1)
    following, ramps, limits, cap, p, r = fleet(units - units // 2, (25, 70), 0.3)
    size = (slow_cap.sum() + cap.sum()) / hours
    wind = np.clip(0.2 + lfilter([0.06], [1, -0.85], rng.normal(size=(K, hours))), 0, 0.5)
    net_load = size * (0.75 + 0.15 * np.sin(np.arange(hours) * np.pi / 12 - 2) - wind)
    return Model(
        c,
        A,
        b,
        sp.vstack([scheduled, sp.csr_array((len(limits), len(c)))]),
        sp.block_array([[following, eye(hours), -eye(hours)], [ramps, None, None]]),
        np.r_[np.zeros(hours), ones(len(limits))],
        np.hstack([net_load, np.tile(limits, (K, 1))]),
        np.r_[p, np.full(hours, 1000.0), np.zeros(hours)],
        others={
            "x_bounds": np.c_[0.2 * slow_cap, slow_cap],
            "y_bounds": np.c_[np.zeros(len(p) + 2 * hours), np.r_[cap, np.full(2 * hours, np.inf)]],
            "x_quadratic": q,
            "y_quadratic": np.pad(r, (0, 2 * hours)),
        },
    )


def links(count: int, K: int, rng: np.random.Generator, nodes: int = 8, goods: int = 6) -> Model:
    """Network design: build some of the candidate links, each at a fixed charge, and then route the goods."""
    places = rng.random((nodes, 2))
    pairs = np.array([(i, j) for i in range(nodes) for j in range(i)])
    length = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    chosen = np.argsort(length * rng.uniform(0.5, 1.5, len(pairs)))[:count]
    incidence = sp.csr_array((np.eye(nodes)[pairs[chosen, 0]] - np.eye(nodes)[pairs[chosen, 1]]).T)
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(goods)])
    direct = np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]
    supply = rng.gamma(4, rng.uniform(1.5, 4, (goods, 1)), (K, goods, 1)) * direct
    flows = kron(eye(goods), sp.hstack([incidence, -incidence]))
    outsourced = sp.block_diag([sp.csr_array(column[:, None]) for column in direct])
    capacity = rng.uniform(15, 45, count)
    return Model(
        (10 + 60 * length[chosen]) * (capacity / 30) ** 0.5,
        sp.csr_array((0, count)),
        np.zeros(0),
        sp.vstack([sp.csr_array((goods * nodes, count)), -sp.diags_array(capacity)]),
        sp.block_array([[flows, outsourced], [kron(ones((1, 2 * goods)), eye(count)), None]]),
        np.r_[np.zeros(goods * nodes), ones(count)],
        np.hstack([supply.reshape(K, -1), np.zeros((K, count))]),
        np.r_[np.tile(2 * length[chosen], 2 * goods), np.full(goods, 12.0)],
        others={"x_bounds": (0, 1), "x_integer": True},
    )


def switching(units: int, K: int, rng: np.random.Generator, hours: int = 4) -> Model:
    """`schedule` over a few blocks of hours, in each of which a unit runs only if it is switched on."""
    model, n = schedule(units, K, rng, hours), units * hours
    cap, Id = sp.diags_array(model.b[:n]), eye(n)
    switches = sp.block_array([[Id, -cap], [-Id, 0.4 * cap]])
    H = model.H.copy()
    H[:, hours : hours + n] = 0.0  # output is limited by the switch instead
    headroom = sp.vstack([sp.csr_array((hours, n)), -cap, sp.csr_array((2 * n, n))])
    return replace(
        model,
        c=np.r_[model.c, rng.uniform(5, 15, n) * model.b[:n]],
        A=switches,
        b=np.zeros(2 * n),
        T=sp.hstack([model.T, headroom]),
        H=H,
        others={"x_bounds": [(0, None)] * n + [(0, 1)] * n, "x_integer": np.arange(2 * n) >= n},
    )


def averse(n: int, K: int, rng: np.random.Generator, weight: float = 0.5, level: float = 0.8) -> Model:
    """`products` under mean-CVaR, whose one row joins all products: a Hessian of full pattern."""
    model = products(n, K, rng)
    return Model(
        np.r_[model.c, weight],
        np.c_[model.A, 0],
        model.b,
        sp.block_array([[model.T, None], [None, -eye(1)]]),
        sp.block_array([[model.W, None], [sp.csr_array(model.p[None]), -eye(1)]]),
        np.r_[model.sense, 1],
        np.c_[model.H, np.zeros(K)],
        np.r_[(1 - weight) * model.p, weight / (1 - level)],
    )


def commitment(units: int, K: int, rng: np.random.Generator, hours: int = 48) -> Model:
    """Unit commitment with start-up costs, relaxed. All of x meets in one dispatch under ramp limits."""
    n, cap, Id = units * hours, np.tile(rng.uniform(50, 400, units), hours), eye(units * hours)
    change, total = kron(eye(hours) - eye(hours, k=-1), eye(units)), kron(eye(hours), ones((1, units)))
    limits = [[block, None, None] for block in (Id, -Id, change, -change)]
    on, none = sp.diags_array(cap), sp.csr_array((n, n))
    T = [[sp.csr_array((hours, n)), None], [-on, None], [0.4 * on, None], [None, -0.4 * on], [none, None]]
    noise = lfilter([0.03], [1, -0.8], rng.normal(size=(K, hours)))
    load = cap[:units].sum() * (0.55 + 0.2 * np.sin(np.arange(hours) / 4) + noise)
    return Model(
        np.r_[cap * np.tile(rng.uniform(2, 8, units), hours), 20 * cap],
        sp.block_array([[Id, None], [change, -Id]]),
        np.r_[ones(n), np.zeros(n)],
        sp.block_array(T),
        sp.block_array([[total, eye(hours), -eye(hours)], *limits]),
        np.r_[np.zeros(hours), ones(4 * n)],
        np.hstack([load, np.tile(np.r_[np.zeros(2 * n), 0.3 * cap, 0.5 * cap], (K, 1))]),
        np.r_[np.tile(rng.uniform(10, 80, units), hours), np.full(2 * hours, 1000.0)],
    )


FAMILIES = {
    family.__name__: family
    for family in (
        products,
        schedule,
        expansion,
        peak,
        portfolio,
        network,
        facilities,
        dispatch,
        links,
        switching,
        averse,
        commitment,
    )
}

INTEGER = ("facilities", "links", "switching")


def build(case: str, seed: int = 0) -> Model:
    family, size, scenarios = case.split(":")
    return FAMILIES[family](int(size), int(scenarios), np.random.default_rng(seed))


def load_kernels() -> None:
    """Those for few lanes, a sparse first stage and linking pivots, which a small problem does not use."""
    for case in ("expansion:2500:2", "averse:600:2", "commitment:10:2"):
        w.solve(build(case).problem(), w.Exact(), max_iterations=1)
