"""Certificates: a statement, a claimed interval, and the witnesses that prove it (notes/certificates.md)."""

from certfe.certificate.reading import read_certificate
from certfe.certificate.statement import Certificate, Statement
from certfe.certificate.writing import write_certificate

__all__ = ["Certificate", "Statement", "read_certificate", "write_certificate"]
