"""Compile pwnl/kernel. If that fails, pwnl still installs, and runs its kernel as Python.

PWNL_BUILD=checked adds bounds checks. A failure is an error with that, with PWNL_BUILD=strict, and
when `build_ext` is run by name.
"""

import functools
import importlib.util
import itertools
import os
import platform
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

KERNEL = Path("pwnl", "kernel")
SHARED = "pwnl.kernel._shared"  # Cython's own helpers, once for all the modules
MODE = os.environ.get("PWNL_BUILD", "")
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # The annotations are for mypy, and the .pxd files for C.
    "infer_types": True,
    "boundscheck": MODE == "checked",
    "initializedcheck": MODE == "checked",
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
ZIG_MACHINES = {"x86_64", "amd64", "aarch64", "arm64"}


def has_compiler() -> bool:
    try:
        if os.name == "nt":
            from distutils.ccompiler import new_compiler

            new_compiler().initialize()
            return True
        command = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
        return subprocess.run([*command, "--version"], capture_output=True).returncode == 0
    except Exception:  # Each platform reports a missing compiler in its own way.
        return False


NEEDS_ZIG = (
    not has_compiler()
    and platform.machine().lower() in ZIG_MACHINES
    and Path(sysconfig.get_path("include"), "Python.h").exists()
)


def zig_executable() -> Path:
    """Return the compiler that the package ziglang holds."""
    if not (package := importlib.util.find_spec("ziglang")) or not package.origin:
        raise PlatformError("there is no C compiler. Install one: pip install ziglang")
    return Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")


def zig_platform_flags() -> list[str]:
    """Return what zig needs to link an extension for this Python."""
    if sys.platform == "win32":
        machine = "aarch64" if sysconfig.get_platform() == "win-arm64" else "x86_64"
        version = f"{sys.version_info.major}{sys.version_info.minor}"
        library = Path(sys.base_prefix, "libs", f"python{version}.lib")
        return ["-target", f"{machine}-windows-gnu", "-DMS_WIN64", str(library)]
    return ["-fPIC", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-fPIC"]


@functools.cache
def declarations(module: str) -> set[Path]:
    """Return a module's .pxd file, and all those that it reads."""
    if not (own := Path(*module.split(".")).with_suffix(".pxd")).exists():
        return set()
    others = re.findall(r"from (pwnl[\w.]+) cimport", own.read_text())
    return {own}.union(*map(declarations, others))


def fingerprint(extension: Extension) -> str:
    """Return a digest of all that an extension's C is made from."""
    from Cython import __version__

    files = [*map(Path, extension.sources), *sorted(declarations(extension.name))]
    text = b"".join(map(Path.read_bytes, files)) + repr((DIRECTIVES, __version__)).encode()
    return str(zlib.crc32(text))


class BuildKernel(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def run(self) -> None:
        loading = runpy.run_path(str(KERNEL / "loading.py"))
        stamp = Path(self.get_ext_fullpath(SHARED)).with_name(loading["STAMP"])
        stamp.unlink(missing_ok=True)
        try:
            super().run()
        except Exception as failure:
            if MODE or "build_ext" in self.distribution.commands:
                raise
            self.warn(f"pwnl's kernel could not be compiled, so it will run slowly: {failure}")
            self.extensions = []
        else:
            stamp.write_text(loading["digest"](str(KERNEL)))

    def build_extensions(self) -> None:
        self._zig = zig_executable() if NEEDS_ZIG else None
        # Cython takes longer to start than to translate a module, so it runs once for a folder.
        folders = itertools.groupby(self.extensions, lambda one: self._c_file(one).parent)
        with ThreadPoolExecutor(self.parallel) as pool:
            list(pool.map(self._translate, (list(group) for _, group in folders)))
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        level = "-O1" if extension.name == SHARED or MODE == "checked" else "-O3"
        # A fused multiplication would round differently from one machine to the next.
        flags = [level, "-g0", "-w", "-ffp-contract=off"]
        if self._zig:
            self._build_with_zig(extension, flags)
            return
        if self.compiler.compiler_type != "msvc":
            extension.extra_compile_args = flags
        own, extension.sources = extension.sources, [str(self._c_file(extension))]
        try:
            super().build_extension(extension)
        finally:
            extension.sources = own

    def _build_with_zig(self, extension: Extension, flags: list[str]) -> None:
        """Compile and link in one command, since setuptools cannot drive zig on Windows."""
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        built = self._c_file(extension).with_name(target.name)  # Zig leaves other files beside it.
        includes = [f"-I{folder}" for folder in self.include_dirs]
        command = [self._zig, "cc", "-shared", "-s", "-DNDEBUG", *flags, *includes, "-o", built]
        subprocess.run([*command, self._c_file(extension), *zig_platform_flags()], check=True)
        self.copy_file(str(built), str(target))

    def _c_file(self, extension: Extension) -> Path:
        return Path(self.build_temp, *extension.name.split(".")).with_suffix(".c")

    def _translate(self, extensions: list[Extension]) -> None:
        """Write one folder's modules as C, except those that were written from the same text."""
        target = self._c_file(extensions[0])
        target.parent.mkdir(parents=True, exist_ok=True)
        digests: dict[Path, str] = {}
        sources: list[str] = []
        for extension in extensions:
            done, digest = self._c_file(extension).with_suffix(".digest"), fingerprint(extension)
            if not done.exists() or done.read_text() != digest:
                done.unlink(missing_ok=True)
                digests[done] = digest
                sources += extension.sources
        if not digests:
            return
        arguments = [f"--generate-shared={target}"]
        if extensions[0].name != SHARED:
            directives = ",".join(f"{name}={value}" for name, value in DIRECTIVES.items())
            arguments = [f"--shared={SHARED}", "-X", directives, "-o", target.parent, *sources]
        subprocess.run([sys.executable, "-m", "cython", *arguments], check=True)
        for done, digest in digests.items():
            done.write_text(digest)


modules = sorted(path for path in KERNEL.glob("*/*.py") if path.with_suffix(".pxd").exists())
setup(
    ext_modules=[
        Extension(SHARED, []),
        *(Extension(".".join(path.with_suffix("").parts), [path.as_posix()]) for path in modules),
    ],
    cmdclass={"build_ext": BuildKernel},
    setup_requires=["ziglang>=0.13"] * NEEDS_ZIG,
)
