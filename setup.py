"""Compile every .pyx under bbqp/.

BBQP_DEBUG=1 turns on Cython's bounds checks and the kernels' own assertions. BBQP_PORTABLE=1 builds
the plain C11 half of bbqp/kernels/compiler.h, which a compiler other than GCC or Clang gets.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

DEBUG = os.environ.get("BBQP_DEBUG") == "1"
PORTABLE = os.environ.get("BBQP_PORTABLE") == "1"

# No -march or /arch: each kernel is compiled once per vector level and chosen at import.
# -fopenmp-simd only lets marked loops reorder their sums; it links no OpenMP run time.
GCC_FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
GCC_FLAGS += ["-std=c11", "-DBBQP_PORTABLE"] if PORTABLE else ["-fopenmp-simd"]
GCC_FLAGS += ["-O1", "-g1", "-fno-wrapv"] if DEBUG else ["-O3", "-g0"]
MSVC_FLAGS = ["/std:c11", "/Zc:preprocessor", "/fp:precise", "/utf-8", "/Od" if DEBUG else "/O2"]


class BuildWithFlags(build_ext):
    def build_extension(self, extension: Extension) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = MSVC_FLAGS if msvc else GCC_FLAGS
        super().build_extension(extension)


# Cython writes this module: its memoryview code, compiled once and not into every extension.
SHARED = "bbqp._cyutility"

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["bbqp"],
        depends=[str(header) for header in Path("bbqp/kernels").glob("*.h")],
        define_macros=[("BBQP_DEBUG", str(int(DEBUG)))],
    )
    for source in sorted(Path("bbqp").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [*extensions, Extension(SHARED, ["bbqp/_cyutility.c"])],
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
    cmdclass={"build_ext": BuildWithFlags},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
