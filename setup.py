"""Builds the compiled search. Everything else is declared in pyproject.toml."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

ENGINE = Path("econboost/engine")

# No -march flag: kernels.h picks vector instructions at run time, so one wheel serves every machine.
extensions = [
    Extension(
        f"econboost.engine.{source.stem}",
        [source.as_posix()],
        include_dirs=[ENGINE.as_posix()],
        depends=[header.as_posix() for header in ENGINE.glob("*.h")],
        extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
    )
    for source in sorted(ENGINE.glob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}
if __name__ == "__main__":  # Cython's workers import this file
    setup(
        ext_modules=cythonize(extensions, compiler_directives=directives, nthreads=len(extensions)),
        options={"build_ext": {"parallel": len(extensions)}},
    )
