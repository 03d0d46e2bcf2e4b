"""Modelica to FMU, by OpenModelica or by the embedded compiler."""

from h2loop.compilers.build import BuiltFmu, Compiler, build_fmu

__all__ = ["BuiltFmu", "Compiler", "build_fmu"]
