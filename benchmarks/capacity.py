"""Hard limits beside BPR, on the same network and demand.

Hyperbolic costs are run at 90% of the most that fits, and the verdict on the full demand.
"""

import os
import time
from pathlib import Path

import mosher_geo as mg

SHARES = {"SiouxFalls": 0.523301, "Anaheim": 0.529326, "ChicagoSketch": 0.420356}
GAP = 1e-8


def timed(repeats, *inputs, **options):
    """The least processor time of a few runs on one thread, and the summary."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        try:
            result = mg.assign(*inputs, gap=GAP, threads=1, **options)
        except mg.UnservedDemandError as error:
            result = error.result
        times.append(time.process_time() - began)
    return min(times), result.summary


def main():
    folder = Path(os.environ["MOSHER_GEO_TEST_DATA"], "tntp")
    print(
        "| Network | BPR, 90% (s) | Hyperbolic, 90% (s) | Ratio | BPR, full (s) | Verdict (s) "
        "| Ratio to BPR, full | Ratio to hyperbolic | Largest share |"
    )
    print("|---|" + "--:|" * 8)
    for name, share in SHARES.items():
        network = mg.read_network(folder / f"{name}_net.tntp")
        demand = mg.read_demand(folder / f"{name}_trips.tntp")
        bpr, _ = timed(3, network, demand.scaled(0.9 * share))
        limited, summary = timed(3, network, demand.scaled(0.9 * share), cost="hyperbolic")
        if not summary["converged"]:
            raise SystemExit(f"{name} did not converge with hyperbolic costs.")
        full, _ = timed(3, network, demand)
        verdict, summary = timed(2, network, demand, cost="hyperbolic")
        print(
            f"| {name} | {bpr:.3f} | {limited:.3f} | {limited / bpr:.1f} | {full:.3f} | "
            f"{verdict:.2f} | {verdict / full:.0f} | {verdict / limited:.0f} | "
            f"{summary['largest_share']:.6f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
