"""Estimate K̃ for the farmer: along the central path, then at one point, where (6.15) is also checked."""

from wbda_sto import Sobol, estimate_k_tilde
from wbda_sto.builtin import farmer

problem = farmer()

path = estimate_k_tilde(problem, Sobol(4096, seed=0))
print(path)

# More nodes settle the first point that these leave unresolved.
point = next(point for point in path.profile if not point.resolved)
closer = estimate_k_tilde(problem, Sobol(65536, seed=0), x=point.x, mu=point.mu)
print(f"\n{closer}")

for alpha in (0.5 * 4 / closer.upper, 2 * closer.alpha):
    print(f"\n{closer.check(alpha)}")
