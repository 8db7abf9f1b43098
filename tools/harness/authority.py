"""A certificate authority for tests."""

import ipaddress
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from harness.process import HOST

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Issued:
    certificate: x509.Certificate
    file: Path
    key_file: Path

    @property
    def files(self) -> tuple[str, str]:
        return str(self.file), str(self.key_file)


class Authority:
    """Names are spelled as in RFC 4514, with `E` for an email address."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name, self.key = folder, _name(name), ec.generate_private_key(ec.SECP256R1())
        self.file = self._sign(
            self.name, self.key, x509.BasicConstraints(ca=True, path_length=None), DAY
        ).file

    def issue(self, name: str, lifetime: timedelta = DAY) -> Issued:
        """It serves for a client, and for a server on the loopback address."""
        addresses = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))])
        return self._sign(_name(name), ec.generate_private_key(ec.SECP256R1()), addresses, lifetime)

    def revocation_list(self, *revoked: Issued) -> bytes:
        now = datetime.now(UTC)
        builder = x509.CertificateRevocationListBuilder(self.name, now - DAY, now + DAY)
        for each in revoked:
            entry = x509.RevokedCertificateBuilder(each.certificate.serial_number, now - DAY)
            builder = builder.add_revoked_certificate(entry.build())
        numbered = builder.add_extension(x509.CRLNumber(len(revoked)), critical=False)
        return numbered.sign(self.key, hashes.SHA256()).public_bytes(Encoding.PEM)

    def _sign(
        self,
        name: x509.Name,
        key: ec.EllipticCurvePrivateKey,
        extension: x509.ExtensionType,
        lifetime: timedelta,
    ) -> Issued:
        now, serial = datetime.now(UTC), x509.random_serial_number()
        builder = x509.CertificateBuilder(
            self.name, name, key.public_key(), serial, now - 2 * DAY, now + lifetime
        )
        certificate = builder.add_extension(extension, critical=False).sign(self.key, hashes.SHA256())
        file = self.folder / f"{uuid.uuid4()}.pem"
        file.write_bytes(certificate.public_bytes(Encoding.PEM))
        key_file = file.with_suffix(".key")
        key_file.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        return Issued(certificate, file, key_file)


def _name(text: str) -> x509.Name:
    return x509.Name.from_rfc4514_string(text, {"E": x509.NameOID.EMAIL_ADDRESS})
