"""Builds the compiled kernels. The rest of the packaging is in pyproject.toml."""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# TTCG_FAST_CHECKED=1 builds with bounds checks and AddressSanitizer.
CHECKED = os.environ.get("TTCG_FAST_CHECKED") == "1"
# TTCG_FAST_ABLATION=1 lets the ablation benchmark switch each heuristic off.
ABLATION = os.environ.get("TTCG_FAST_ABLATION") == "1"
BUILD = "build/checked" if CHECKED else "build/ablation" if ABLATION else "build"


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        # Neither -march=native nor -ffast-math: AVX is chosen at run time, and NaN must work.
        if self.compiler.compiler_type != "msvc":
            ext.extra_compile_args = ["-O3", "-fno-math-errno", "-fvisibility=hidden", "-g0"]
            ext.libraries = ["m"]
        if CHECKED:
            ext.extra_compile_args = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
            ext.extra_link_args = ["-fsanitize=address"]
        super().build_extension(ext)


kernels = Extension(
    "ttcg_fast._kernels",
    ["_kernels/module.pyx", *sorted(glob("_kernels/*/*.c"))],
    include_dirs=["_kernels", "ttcg_fast/include", numpy.get_include()],
    depends=sorted(glob("_kernels/*/*.h") + glob("ttcg_fast/include/*")),
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
    + [("TTCG_ABLATION", "1")] * ABLATION,
)

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD}},
    ext_modules=cythonize(
        [kernels],
        build_dir=f"{BUILD}/cython",
        include_path=["_kernels", "ttcg_fast/include"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
