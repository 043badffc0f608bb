"""Mode 600 on Windows, where a new file would inherit its folder's access list.

Outside a user's profile, that list usually lets in everyone who can log on.
"""

import ctypes
import msvcrt
import os
import sys
from ctypes import byref, wintypes
from pathlib import Path

assert sys.platform == "win32"  # type checkers elsewhere stop here

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_security = ctypes.WinDLL("advapi32", use_last_error=True)
_kernel.CreateFileW.restype = _kernel.GetCurrentProcess.restype = wintypes.HANDLE

_GENERIC_WRITE, _CREATE_NEW, _FILE_ATTRIBUTE_NORMAL = 0x40000000, 1, 0x80
_TOKEN_QUERY, _TOKEN_USER = 8, 1
_SDDL_REVISION = 1
_INVALID_HANDLE = wintypes.HANDLE(-1).value


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("length", wintypes.DWORD), ("descriptor", wintypes.LPVOID), ("inherit", wintypes.BOOL))


def create_for_this_account(path: Path) -> int:
    """A descriptor of a new file whose access list inherits nothing, and names this account alone."""
    descriptor = wintypes.LPVOID()
    access = f"D:P(A;;FA;;;{_account()})"
    convert = _security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    _require(convert(access, _SDDL_REVISION, byref(descriptor), None))
    try:
        attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
        handle = _kernel.CreateFileW(
            str(path), _GENERIC_WRITE, 0, byref(attributes), _CREATE_NEW, _FILE_ATTRIBUTE_NORMAL, None
        )
        _require(handle != _INVALID_HANDLE, path)
    finally:
        _kernel.LocalFree(descriptor)
    return msvcrt.open_osfhandle(handle, os.O_WRONLY)


def _account() -> str:
    """The user's SID. "The owner" will not do: in an elevated prompt, that is the group Administrators."""
    token, text = wintypes.HANDLE(), wintypes.LPWSTR()
    user = (wintypes.LPVOID * 32)()  # a TOKEN_USER, which starts with the address of the SID that follows it
    _require(
        _security.OpenProcessToken(wintypes.HANDLE(_kernel.GetCurrentProcess()), _TOKEN_QUERY, byref(token))
    )
    try:
        _require(
            _security.GetTokenInformation(
                token, _TOKEN_USER, user, ctypes.sizeof(user), byref(wintypes.DWORD())
            )
        )
        _require(_security.ConvertSidToStringSidW(wintypes.LPVOID(user[0]), byref(text)))
        return str(text.value)
    finally:
        _kernel.LocalFree(text)
        _kernel.CloseHandle(token)


def _require(succeeded: object, path: Path | None = None) -> None:
    if not succeeded:
        error = ctypes.WinError(ctypes.get_last_error())
        error.filename = path and str(path)
        raise error
