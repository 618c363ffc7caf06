"""How kernels are compiled."""

import contextlib
import ctypes
import functools
import gc
import logging
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import scipy
from numba.core.types.misc import unliteral

from faircast.kernels import cache
from faircast.kernels.forking import fork_safe_lock
from faircast.kernels.linking import EntryPipeline, KernelPipeline, loading_lightly
from faircast.kernels.native import BOUNDSCHECK
from faircast.model.errors import InputError
from faircast.model.watch import clock

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    # Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "_nrt": False,  # no reference counts; an allocation fails to compile
    "no_rewrites": True,  # these only serve array expressions
}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_TAKES_A_STRUCT = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_lock = fork_safe_lock()
_announced: set[str] = set()
entry_points: list["EntryPoint"] = []  # of every module that has been imported


def kernel(function: _Function) -> _Function:
    """Compile a function for other kernels to call."""
    compile_later = numba.njit(pipeline_class=KernelPipeline, **_OPTIONS, **_NO_WRAPPERS)
    dispatcher = compile_later(function)
    if numba.config.DISABLE_JIT:
        return function
    resolve = dispatcher.get_call_template  # which would compile again for each constant argument
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(_Function, dispatcher)


def view_kernel(function: _Function) -> _Function:
    """A kernel that returns a view, which Numba allows only where reference counts are on."""
    options = {**_OPTIONS, **_NO_WRAPPERS, "_nrt": True}
    return cast(_Function, numba.njit(pipeline_class=KernelPipeline, **options)(function))


def _check_installation() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and faircast's solvers run only as compiled code. "
            "Unset it, or set it to 0."
        )
    if scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64"):
        raise InputError(
            "this SciPy was built with 64-bit BLAS integers (ILP64), and faircast passes 32-bit "
            "ones. Install SciPy's standard build, from PyPI or conda-forge."
        )


@contextlib.contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """Ctrl-C ends the block as itself, even within one of LLVM's callbacks, which drop it."""
    handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []

    def remember(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)
            raise

    sys.unraisablehook = lambda dropped: dropped.exc_value in raised or hook(dropped)
    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
        if raised:
            raise raised[0] from None


class _Raised(ctypes.Structure):
    """How Numba's code hands over an exception: its class and arguments, pickled."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def _call_checked(address: int, argument: int) -> None:
    """Call by Numba's own convention. Its C wrapper would print an exception and carry on."""
    call = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)(address)
    result, raised = ctypes.c_void_p(), ctypes.POINTER(_Raised)()
    if call(ctypes.byref(result), ctypes.byref(raised), argument) > 0:
        kind, arguments, _ = pickle.loads(ctypes.string_at(raised[0].pickled, raised[0].size))
        raise kind(*arguments or ())


class EntryPoint:
    """A kernel with machine code of its own, cached on disk. It runs without the GIL."""

    def __init__(self, function: Callable[..., None], title: str, signature: Callable[[], Any]):
        self._function, self.title, self._signature = function, title, signature
        self.name = f"{function.__module__}.{function.__qualname__}"
        self._compiled: Any = None
        entry_points.append(self)

    def __call__(self, argument: Any) -> None:
        if self._compiled is None:
            self.load()
        self._call(argument.address)

    def load(self) -> int:
        """Read the machine code from the cache, or compile it. Returns its address."""
        if self._compiled is None:
            with _lock, clock.paused(), _keeping_ctrl_c():
                if self._compiled is None:
                    self._bind(self._build())
        return self._address

    def is_cached(self) -> bool:
        return self._folder is not None and cache.is_intact(self._folder)

    def _bind(self, compiled: Any) -> None:
        self._address: int = compiled.address
        self._call: Callable[[int], None] = _TAKES_A_STRUCT(self._address)
        if BOUNDSCHECK:
            unwrapped = compiled.native_name.removeprefix("cfunc.")
            self._address = compiled._library.get_pointer_to_function(unwrapped)
            self._call = functools.partial(_call_checked, self._address)
        self._compiled = compiled

    @functools.cached_property
    def _folder(self) -> Path | None:
        """The entry points of one title share a parent folder."""
        if (root := cache.cache_folder()) is None:
            return None
        source = self._function.__code__.co_filename  # Numba keeps each installation's code apart
        key = cache.digest(source, self.name, *cache.constants(self._function, set()))
        return root / cache.digest(self.title)[:6] / key

    def _build(self) -> Any:
        _check_installation()
        folder = self._folder
        if folder is not None and not self.is_cached():
            cache.discard(folder)
        if folder is None or not self.is_cached():
            self._announce(folder)
        if folder is None or (folder.exists() and not self.is_cached()):
            return self._compile(None)  # damaged, and not ours to remove; or being written
        try:
            compiled = self._compile(folder)
        except OSError:  # a full disk, or a folder that went away meanwhile
            return self._compile(None)
        if not compiled.cache_hits:
            cache.seal(folder)
        return compiled

    def _compile(self, folder: Path | None) -> Any:
        callers_folder, collecting = numba.config.CACHE_DIR, gc.isenabled()
        numba.config.CACHE_DIR = str(folder or "")
        gc.disable()  # the compiler makes millions of objects, and frees few
        try:
            with loading_lightly() if folder else contextlib.nullcontext():
                return numba.cfunc(
                    self._signature(), cache=bool(folder), pipeline_class=EntryPipeline, **_OPTIONS
                )(self._function)
        finally:
            numba.config.CACHE_DIR = callers_folder
            if collecting:
                gc.enable()

    def _announce(self, folder: Path | None) -> None:
        """Tell the user why nothing is happening, once for each title."""
        if self.title in _announced:
            return
        what, later = self.title, "Later runs reuse it."
        if folder is None:
            later = "Set NUMBA_CACHE_DIR to keep the result."
        elif not _announced:
            later += " To compile everything at once, run: faircast compile"
        if folder and folder.parent.exists():  # an earlier run gave a notice with this title
            what = f"another part of {what} ({self._function.__qualname__})"
        _announced.add(self.title)
        message = f"faircast: compiling {what} for this machine (some seconds). {later}"
        logging.getLogger("faircast").warning(message)
