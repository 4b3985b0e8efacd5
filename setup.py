"""Compile every .pyx under bbqp/.

BBQP_DEBUG=1 turns on Cython's bounds checks and the kernels' own assertions.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

DEBUG = os.environ.get("BBQP_DEBUG") == "1"

# No -march: each kernel is compiled once per vector level and chosen at import.
# -fopenmp-simd only lets marked loops reorder their sums; it links no OpenMP run time.
FLAGS = ["-fopenmp-simd", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-O1", "-g1", "-fno-wrapv"] if DEBUG else ["-O3", "-g0"]

# Cython writes this module: its memoryview code, compiled once and not into every extension.
SHARED = "bbqp._cyutility"

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["bbqp"],
        depends=["bbqp/kernels/rows.h"],
        define_macros=[("BBQP_DEBUG", str(int(DEBUG)))],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("bbqp").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [*extensions, Extension(SHARED, ["bbqp/_cyutility.c"], extra_compile_args=FLAGS)],
        shared_utility_qualified_name=SHARED,
        build_dir="build/debug" if DEBUG else "build/release",
        compiler_directives={
            "language_level": 3,
            "boundscheck": DEBUG,
            "initializedcheck": DEBUG,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
