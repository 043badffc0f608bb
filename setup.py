"""Builds the Cython extensions. Everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

NATIVE = Path("gc_engine/native")


def extension(source: Path) -> Extension:
    # No -march flag: each instruction set is enabled function by function and chosen at run time.
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(NATIVE)],
        depends=[str(header) for header in sorted(NATIVE.glob("*.h"))],
        extra_compile_args=["-O3", "-g0"],
    )


sources = sorted(source for package in ("circuits", "gc_engine") for source in Path(package).rglob("*.pyx"))
setup(
    ext_modules=cythonize([extension(source) for source in sources], build_dir="build", language_level=3),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
