"""Builds a Cython module against the installed package, as a user would."""

import importlib.util
import subprocess
import sys
from pathlib import Path

SOURCE = """
# cython: language_level=3, boundscheck=False, wraparound=False
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from propcore.cython_api cimport barnard_pvalue, binomial_pvalue, boschloo_pvalue, fisher_pvalue


def all_four(x_a, n_a, x_b, n_b, p, side):
    return (barnard_pvalue(x_a, n_a, x_b, n_b, side), boschloo_pvalue(x_a, n_a, x_b, n_b, side),
            fisher_pvalue(x_a, n_a, x_b, n_b, side), binomial_pvalue(x_a, n_a, p, side))


def boschloo_without_gil(double x_a, double n_a, double x_b, double n_b):
    cdef double found
    with nogil:
        found = boschloo_pvalue(x_a, n_a, x_b, n_b, 0)
    return found


def fisher_loop(const int64_t[:, ::1] t, double[::1] out, int threads):
    cdef Py_ssize_t i
    for i in prange(out.shape[0], nogil=True, num_threads=threads, schedule="static"):
        out[i] = fisher_pvalue(t[0, i], t[1, i], t[2, i], t[3, i], 0)
"""
SETUP = """
from Cython.Build import cythonize
from setuptools import Extension, setup

flags = {flags}
client = Extension("client", ["client.pyx"], extra_compile_args=flags, extra_link_args=flags)
setup(ext_modules=cythonize([client]))
"""


def build_client(folder, flags):
    """Without OpenMP among the flags, prange is a plain loop."""
    Path(folder, "client.pyx").write_text(SOURCE.lstrip())
    Path(folder, "setup.py").write_text(SETUP.format(flags=flags))
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=folder, check=True)
    (built,) = (path for path in Path(folder).glob("client.*") if path.suffix in (".so", ".pyd"))
    spec = importlib.util.spec_from_file_location("client", built)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module
