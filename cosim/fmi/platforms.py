"""The folders under binaries/ that hold a machine's libraries."""

import platform
import struct
import sys

# How ELF, Mach-O and PE files say that they are for 64-bit ARM.
_ELF_ARM, _MACH_ARM, _PE_ARM = 183, 0x0100000C, 0xAA64


def platform_folders(system: str, processor: str, bits: int) -> tuple[str, str]:
    """As FMI 3 and as the earlier versions spell it. Their short names are only for x86.

    >>> platform_folders("win32", "AMD64", 64), platform_folders("darwin", "arm64", 64)
    (('x86_64-windows', 'win64'), ('aarch64-darwin', 'aarch64-darwin'))
    """
    system, processor = {"win32": "windows", "darwin": "darwin"}.get(system, "linux"), processor.lower()
    if processor in ("x86_64", "amd64", "x86", "i386", "i586", "i686"):
        return f"{'x86_64' if bits == 64 else 'x86'}-{system}", f"{system.removesuffix('dows')}{bits}"
    folder = f"aarch{bits}-{system}" if processor.startswith(("arm", "aarch")) else f"{processor}-{system}"
    return folder, folder


HERE = platform_folders(sys.platform, platform.machine(), 64 if sys.maxsize > 2**32 else 32)


def misfiled_arm_folder(folders: tuple[str, str]) -> str | None:
    """Many tools put a library for 64-bit ARM, or a universal one, in the folder that belongs to x86."""
    processor, _, system = folders[0].partition("-")
    return f"{system.removesuffix('dows')}64" if processor == "aarch64" else None


def is_for_arm(head: bytes) -> bool:
    """Whether a library that starts with these bytes has code for 64-bit ARM."""
    try:
        if head.startswith(b"\x7fELF"):
            return struct.unpack_from("<H", head, 18)[0] == _ELF_ARM
        if head.startswith(b"MZ"):
            return struct.unpack_from("<H", head, struct.unpack_from("<I", head, 60)[0] + 4)[0] == _PE_ARM
        if head.startswith(b"\xca\xfe\xba\xbe"):
            count = struct.unpack_from(">I", head, 4)[0]
            return any(struct.unpack_from(">I", head, 8 + 20 * k)[0] == _MACH_ARM for k in range(count))
        return struct.unpack_from("<II", head) == (0xFEEDFACF, _MACH_ARM)
    except struct.error:
        return False
