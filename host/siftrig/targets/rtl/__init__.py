"""The RTL cluster, in the C++ Verilator harness (`hdl`) and under cocotb (`cocotb`)."""

from siftrig.targets.rtl.target import CocotbTarget, HdlTarget, IssTarget

__all__ = ["CocotbTarget", "HdlTarget", "IssTarget"]
