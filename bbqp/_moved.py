"""Where the modules and names of earlier releases are now. Old programs and pickles use them."""

import sys
from importlib import import_module

MODULES = {
    "_counting": "paper._counting",
    "_neighbourhoods": "paper._neighbourhoods",
    "applications._biclique": "biclique._biclique",
    "applications._factors": "factorization._factors",
    "applications._packed": "factorization._packed",
    "applications.boolean_rank": "factorization.search",
    "applications.sparse_biclique": "biclique.adjacency",
    "archives": "runtime.archives",
    "atomic": "runtime.atomic",
    "bounding": "solver.bounding",
    "conversions": "problem.conversions",
    "dominance": "paper.dominance",
    "executors": "runtime.executors",
    "extras": "runtime.extras",
    "graphs": "problem.graphs",
    "local_search": "paper.local_search",
    "methods": "solver.methods",
    "model": "problem.model",
    "passes": "kernels.passes",
    "reduction": "problem.reduction",
    "rounding": "paper.rounding",
    "run": "runtime.run",
    "search._floating": "search._flip_float",
    "search.spread": "search.neighbours",
    "state": "problem.state",
    "storage": "problem.storage",
    "validation": "problem.validation",
    "workers": "runtime.workers",
}

# For each module, under its present path: the old names, and what they stand for.
NAMES = {
    "applications.direct": {
        "LocalBoundResult": "applications.LocalBoundResult",
        "local_bound": "applications.local_bound",
    },
    "applications.posing": {
        "Question": "Request", "Lists": "problem.storage.Lists",
        "as_lists": "problem.storage.as_lists",
    },
    "exact.proof": {"prove_tiny": "exact.prove_tiny"},
    "kernels.passes": {"threads": "runtime.workers.threads"},
    "runtime.executors": {"hire": "make_workers"},
    "runtime.run": {"user_bound": "problem.valuation.user_bound"},
    "search": {"spread": "keep_neighbours"},
    "search._flip_float": {"Floating": "FlipFloat"},
    "search._sides": {"Glide": "TapAnnealing"},
    "search.neighbours": {"spread": "keep_neighbours"},
    "search.portfolio": {"Arm": "Operator", "perform": "run_round"},
    "search.replicas": {"graft": "partition_crossover", "perform": "run_round"},
    "search.rounds": {
        "Found": "Candidate", "Order": "Round", "Setting": "Parameters", "Terrain": "Landscape",
    },
    "search.walks": {"perform": "run_round"},
    "solver": {"check_method": "solver.solving.check_method", "drive": "solver.solving.run_engine"},
}  # fmt: skip


def install() -> None:
    """An old path gives the very module that replaced it.

    It goes into sys.modules, since a real import would also bind it in its package, where it
    could hide a function of the same name, such as `bbqp.dominance`.
    """
    for path, names in NAMES.items():
        for old, new in names.items():
            home, _, name = new.rpartition(".")
            thing = getattr(import_module(f"bbqp.{home or path}"), name)
            setattr(import_module(f"bbqp.{path}"), old, thing)
    for old, new in MODULES.items():
        module = sys.modules[f"bbqp.{old}"] = import_module(f"bbqp.{new}")
        package, _, name = f"bbqp.{old}".rpartition(".")
        vars(sys.modules[package]).setdefault(name, module)
