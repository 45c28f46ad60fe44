"""Guaranteed bounds on the error of a scikit-fem solution."""

from igaframe.fem.bounds.certificate import Certificate, certify_elements

__all__ = ["Certificate", "certify_elements"]
