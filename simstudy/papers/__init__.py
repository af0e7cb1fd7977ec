"""The bundled papers. Each is a folder of data in experiments/; see docs/explanation/papers.md."""

from simstudy.papers.bundled import comparison_for, find_comparison, folder_of, layout_for

__all__ = ["comparison_for", "find_comparison", "folder_of", "layout_for"]
