"""Build with `python setup.py build_ext --inplace`, where bbqp and Cython are installed."""

from Cython.Build import cythonize
from setuptools import setup

import bbqp

setup(name="tabu", ext_modules=cythonize("*.pyx", include_path=[bbqp.get_include()]))
