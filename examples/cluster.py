"""Solve the farmer's problem on two Dask workers, and lose one of them on the way."""

from distributed import Client, LocalCluster

from wbda_sto import Sobol, solve
from wbda_sto.builtin import farmer


def main() -> None:
    problem, rule = farmer(), Sobol(4096, seed=0)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):

        def lose_a_worker(step):
            if step.iteration == 5:
                client.retire_workers([min(client.nthreads())], close_workers=True)

        results = {
            "this process": solve(problem, rule),
            "two workers": solve(problem, rule, client=client),
            "one lost midway": solve(problem, rule, client=client, callback=lose_a_worker),
        }
    for where, result in results.items():
        print(f"{where:>15}: {result.status}, {result.objective:.4f} after {result.iterations} iterations")


if __name__ == "__main__":  # the workers import this file
    main()
