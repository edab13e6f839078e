"""SIS in graph-tool, run by the Python that it was built for: links.npy n beta mu steps runs."""

import json
import os
import sys
import time

import graph_tool
import numpy as np
from graph_tool.dynamics import SISState

links, (n, beta, mu, steps, runs) = np.load(sys.argv[1]), map(float, sys.argv[2:])
graph = graph_tool.Graph(directed=False)
graph.add_vertex(int(n))
graph.add_edge_list(links)
generator = np.random.default_rng(0)
graph_tool.seed_rng(1)
seconds, final = {}, []
for threads in range(1, (os.cpu_count() or 1) + 1):
    graph_tool.openmp_set_num_threads(threads)
    for _ in range(int(runs)):
        seeds = graph.new_vertex_property("int32_t", vals=generator.random(int(n)) < 0.1)
        state = SISState(graph, beta=beta, gamma=mu, s=seeds)
        start = time.perf_counter()
        state.iterate_sync(niter=int(steps))
        seconds.setdefault(threads, []).append(time.perf_counter() - start)
        final.append(float(state.get_state().fa.mean()))
typical = {threads: float(np.median(each)) for threads, each in seconds.items()}
best = min(typical, key=typical.get)
print(json.dumps({"seconds_per_run": typical[best], "threads": best, "final": final}))
