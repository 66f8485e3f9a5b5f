"""The device: its checks, its region and direction, and its line."""

from fieldsolve.device.device import Device, require_device

__all__ = ["Device", "require_device"]
