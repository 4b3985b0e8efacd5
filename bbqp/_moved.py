"""Where the modules and names of earlier releases are now. Old programs and pickles use them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MODULES = {
    "_counting": "paper._counting",
    "_neighbourhoods": "paper._neighbourhoods",
    "applications._biclique": "biclique._tree",
    "applications._factors": "factorization._factors",
    "applications._packed": "factorization._factors",
    "applications.boolean_rank": "factorization.search",
    "applications.direct": "applications.cut",
    "applications.sparse_biclique": "biclique.solving",
    "archives": "runtime.archives",
    "atomic": "runtime.atomic",
    "biclique._window": "biclique._subgraph",
    "bounding": "solver.bounding",
    "conversions": "problem.conversions",
    "dominance": "paper.dominance",
    "executors": "runtime.executors",
    "extras": "runtime.extras",
    "factorization.windows": "factorization.submatrices",
    "graphs": "problem.graphs",
    "local_search": "paper.local_search",
    "methods": "solver.methods",
    "model": "problem.model",
    "passes": "kernels.passes",
    "presolve.trees": "presolve.elimination",
    "problem.objects": "tables.objects",
    "problem.tables": "tables",
    "problem.tables.frames": "tables.frames",
    "problem.tables.headings": "tables.headings",
    "problem.tables.labels": "problem.labels",
    "problem.tables.lookalikes": "tables.lookalikes",
    "problem.tables.pairs": "tables.pairs",
    "problem.tables.remarks": "tables.remarks",
    "problem.tables.roles": "tables.roles",
    "reduction": "problem.reduction",
    "rounding": "paper.rounding",
    "run": "runtime.run",
    "search._floating": "search._flip_float",
    "search._windows": "search._regions",
    "search.spread": "search.neighbours",
    "solver.windows": "solver.sparse_threshold",
    "state": "problem.state",
    "storage": "problem.storage",
    "validation": "problem.validation",
    "workers": "runtime.workers",
}

# For each module, under its present path: the old names, and what they stand for.
NAMES = {
    "applications.biclique": {"DENSE_FROM": "biclique.parameters.TreeParameters.penalties_from"},
    "applications.cut": {
        "LocalBoundResult": "applications.LocalBoundResult",
        "local_bound": "applications.local_bound", "max_submatrix": "applications.max_submatrix",
    },
    "applications.posing": {
        "Question": "Request", "Lists": "problem.storage.Lists",
        "as_lists": "problem.storage.as_lists",
    },
    "biclique._tree": {"climb": "biclique._tabu.climb"},
    "biclique.graph": {"Graph": "KernelGraph"},
    "biclique.proof": {"Proof": "BicliqueProof"},
    "biclique.saving": {"Saving": "BicliqueCheckpoint"},
    "biclique.search": {"Search": "BicliqueSearch"},
    "biclique.solving": {
        "solve_sparse": "solve_biclique", "completed": "biclique.penalties.completed",
        "PATIENCE": "biclique.search.PATIENCE", "ROUND": "biclique.search.ROUND",
    },
    "cli.cleaning": {"pose": "prepare"},
    "exact.parts": {"LONG": "exact.parameters.ProofParameters.long_seconds"},
    "exact.proof": {"prove_tiny": "exact.prove_tiny"},
    "exact.tuning": {"TRIFLE": "QUICK_SECONDS"},
    "exact.runners_up": {"replies": "problem.sizes.best_responses"},
    "factorization._factors": {"wander": "anneal"},
    "factorization.cover": {"Part": "CoverPart"},
    "factorization.proof": {"Proof": "CoverProof"},
    "factorization.record": {"Record": "FactorRun"},
    "factorization.search": {
        name: f"factorization.parameters.FactorParameters.{name.lower()}"
        for name in ("PATIENCE", "TEMPERATURES", "TOLERANCE")
    } | {"Round": "FactorRound"},
    "factorization.style": {"Style": "MoveSettings"},
    "kernels.passes": {"threads": "runtime.workers.threads"},
    "problem.forms": {"Given": "OriginalTerms", "WholeCopy": "IntegerCopy"},
    "problem.problem": {"given_of": "original_terms_of"},
    "problem.sizes": {"replies": "best_responses"},
    "problem.types": {"Graph": "NetworkxGraph"},
    "problem.valuation": {"WholeValuation": "IntegerValuation"},
    "relaxation": {"bucket_bound": "solver.bounding.bucket_bound"},
    "relaxation._tables": {"JoinGraph": "relaxation.cycles.CycleRelaxation"},
    "relaxation.buckets": {
        "bucket_bound": "solver.bounding.bucket_bound", "Graph": "InteractionGraph",
        "Plan": "EliminationPlan",
    },
    "runtime.executors": {
        "hire": "runtime.choice.make_workers", "make_workers": "runtime.choice.make_workers",
        "Cluster": "runtime.cluster.Cluster", "Job": "RemoteTask",
    },
    "runtime.run": {"user_bound": "problem.valuation.user_bound"},
    "search": {"spread": "keep_neighbours", "Search": "PortfolioSearch"},
    "search._flip_float": {"Floating": "FlipFloat"},
    "search._regions": {"Windows": "RegionCutter"},
    "search._sides": {"Glide": "TapAnnealing"},
    "search._spins": {"Graph": "SpinGraph"},
    "search.driver": {
        "Search": "PortfolioSearch", "MOST_PATIENCE": "search.parameters.MOST_PATIENCE",
    },
    "search.neighbours": {"spread": "keep_neighbours"},
    "search.portfolio": {
        "Arm": "Operator", "perform": "run_round",
        "EXPLORE_FIRST": "search.parameters.EXPLORE_FIRST",
    },
    "search.proxy": {"HUGE": "search.parameters.HUGE"},
    "search.replicas": {
        "graft": "partition_crossover", "perform": "run_round",
        "fits_one_window": "fits_one_region",
    },
    "search.rounds": {
        "Found": "Candidate", "Order": "Round", "Terrain": "Landscape",
        "Parameters": "EngineSettings", "Setting": "EngineSettings",
    },
    "search.walks": {"perform": "run_round"},
    "solver": {"check_method": "solver.solving.check_method", "drive": "solver.solving.run_engine"},
    "solver.bounding": {"bound": "solver.bound_only.bound"},
    "solver.methods": {
        name: f"solver.methods.MethodParameters.{name.lower()}"
        for name in ("BOUND", "EASY_PRESOLVE", "PRESOLVE", "PROOF", "PROVABLE")
    },
    "solver.sparse_threshold": {"solve_in_windows": "solve_sparse_threshold"},
    "tables.lookalikes": {
        "inner_names": "tables.evidence.giants", "of_totals": "tables.evidence.totals",
    },
}  # fmt: skip


_PACKAGES = {old.rpartition(".")[0] for old in MODULES}  # those that have lost a module


def _path(name: str) -> str:
    """Without the leading "bbqp."."""
    return name.partition(".")[2]


class _Forwarding(ModuleType):
    """A module that answers to its old names too, and imports what they stand for only then."""

    def __getattr__(self, name: str) -> Any:
        path = _path(self.__name__)
        if name in NAMES.get(path, ()):
            home, _, new = NAMES[path][name].rpartition(".")
            module, _, owner = home.rpartition(".")
            if owner[:1].isupper():  # a constant that is now a field of a parameter object
                return getattr(getattr(import_module(f"bbqp.{module}"), owner), new)
            return getattr(import_module(f"bbqp.{home or path}"), new)
        if _path(f"{self.__name__}.{name}") in MODULES:
            return import_module(f"{self.__name__}.{name}")
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        """By name. cloudpickle, which joblib and Dask use, does that only for a plain module."""
        return import_module, (self.__name__,)

    def __setattr__(self, name: str, value: object) -> None:
        # Importing an old path binds it in its package, where it could hide a function of the
        # same name, such as `bbqp.dominance`.
        if not (isinstance(value, ModuleType) and _path(f"{self.__name__}.{name}") in MODULES):
            super().__setattr__(name, value)


class _Importer:
    """Gives an old path the very module that replaced it, and makes modules `_Forwarding`."""

    def find_spec(self, name: str, folders: Any = None, target: Any = None) -> ModuleSpec | None:
        path = _path(name)
        if not name.startswith("bbqp."):
            return None
        if path in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec: Any = (path in NAMES or path in _PACKAGES) and PathFinder.find_spec(name, folders)
        if not spec:
            return None
        execute = spec.loader.exec_module

        def execute_and_forward(module: ModuleType) -> None:
            execute(module)
            module.__class__ = _Forwarding

        spec.loader.exec_module = execute_and_forward
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"bbqp.{MODULES[_path(module.__name__)]}")


def install() -> None:
    sys.modules["bbqp"].__class__ = _Forwarding
    sys.meta_path.insert(0, _Importer())
