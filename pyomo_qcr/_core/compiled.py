"""Kernels: plain loops over arrays, which Numba compiles when they are first needed.

A kernel releases the GIL, but sees neither the deadline nor Ctrl-C, so call it for a short slice
of work at a time. Always pass it the same types: each new combination is compiled again.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import threading
import types
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

from pyomo_qcr._core.clock import Deadline

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_POLL_SECONDS = 0.05


class Kernel(Generic[_Arguments, _Result]):
    """A function that runs compiled. ``function`` is the same in plain Python."""

    def __init__(self, function: Callable[_Arguments, _Result], **options: bool) -> None:
        self.function, self._options = function, options
        self._compilation: Future[None] | None = None

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        """Run the kernel. The first call waits for the compiler, unless ``ready`` came before."""
        return self._dispatcher(*args, **kwargs)

    def ready(self, deadline: Deadline, *args: object) -> bool:
        """Wait until the kernel is compiled for such arguments, or until the deadline.

        The compiler has a thread of its own. It goes on after the deadline, and fills the cache.
        """
        if self._compilation is None:
            if deadline.passed:
                return False
            self._compilation = Future()
            # A daemon that is still inside LLVM when Python ends may crash it.
            arguments = self._compilation, args
            threading.Thread(target=self._compile, args=arguments, daemon=False).start()
        while not self._compilation.done():
            if deadline.passed:
                return False
            wait([self._compilation], min(deadline.remaining, _POLL_SECONDS))
        self._compilation.result()
        return True

    @property
    def is_cached(self) -> bool:
        """Whether an earlier process has left the compiled code on the disk."""
        if not compiles() or (folder := self._dispatcher.stats.cache_path) is None:
            return False
        return any(Path(folder).glob(f"*{self._dispatcher.py_func.__qualname__}*.nbi"))

    def _compile(self, outcome: Future[None], args: tuple[object, ...]) -> None:
        try:
            if compiles():
                self._dispatcher.compile(tuple(_numba().typeof(value) for value in args))
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    @cached_property
    def interpreted(self) -> Callable[_Arguments, _Result]:
        """The kernel and all that it calls in plain Python, for work too small to load Numba."""
        names = dict(self.function.__globals__)
        for name in self.function.__code__.co_names:
            if isinstance(called := names.get(name), Kernel):
                names[name] = called.interpreted
        return types.FunctionType(self.function.__code__, names, None, self.function.__defaults__)

    def in_numpy(self, function: Callable[_Arguments, _Result]) -> None:
        """Give ``interpreted`` a function that does the same without a loop in Python."""
        self.interpreted = function

    @cached_property
    def _dispatcher(self) -> Any:
        # Numba names the cache after the function, and checks it against that function's file
        # alone. The digest makes a change in another file's kernel count too.
        function = types.FunctionType(self.function.__code__, self.function.__globals__)
        function.__defaults__ = self.function.__defaults__
        digest = hashlib.sha256(self._sources().encode()).hexdigest()[:12]
        function.__qualname__ = f"{self.function.__name__}_{digest}"
        try:
            # Where the package's folder is read-only, Numba takes the user's cache folder.
            return _jit(function, cache=True, **self._options)
        except RuntimeError:  # no folder can be written
            return _jit(function, **self._options)

    @cached_property
    def _callee(self) -> Any:
        """The kernel as another calls it. Without a way in from Python it compiles sooner."""
        return _jit(self.function, no_cpython_wrapper=True, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks of an object that it meets inside a kernel."""
        return self._callee._numba_type_

    def _sources(self) -> str:
        """The text of this kernel and of those that it calls."""
        named = (self.function.__globals__.get(name) for name in self.function.__code__.co_names)
        called = [other for other in named if isinstance(other, Kernel) and other is not self]
        try:
            own = inspect.getsource(self.function)
        except OSError:  # a frozen application has no source, and never changes
            own = ""
        return own + "".join(other._sources() for other in called)


def kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """Mark a function at the top level of a module as a kernel. Kernels may call kernels."""
    return Kernel(function)


def in_place_kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """A kernel that makes and returns no array, and calls only kernels of its own kind.

    It counts no references and is inlined, so to call it from an inner loop costs nothing.
    """
    return Kernel(function, _nrt=False, forceinline=True)


def long_kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """An in-place kernel that runs too long to gain from being inlined, and so compiles sooner."""
    return Kernel(function, _nrt=False)


def approximate_kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """A long kernel whose sums may be reordered, to use vector registers. No proof rests on one."""
    return Kernel(function, _nrt=False, fastmath=True)


def compiles() -> bool:
    """Numba's own switch leaves kernels as plain Python, which is a hundred times slower."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return _numba().njit(function, **options)


def _numba() -> Any:
    """To colour a message it swaps ``sys.stdout``, which is not safe from the compiler's thread."""
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    import numba

    return numba
