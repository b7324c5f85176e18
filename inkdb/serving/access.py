"""The secret in the link, the key that signs sittings, and the server's own certificate.

They are kept outside the corpus, which gets copied and published. A restarted server finds them again, so that the
samples which wait in a browser still arrive.
"""

import hashlib
import hmac
import ipaddress
import json
import os
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from inkdb.errors import InputError

CERTIFICATE_DAYS = 365
RENEWAL_DAYS = 30  # a certificate that has no more left is replaced
NOWHERE = "192.0.2.1"  # reserved for examples: choosing a route to it sends nothing
DISCARD_PORT = 9
SEAL_DIGITS = 24  # hexadecimal


def _folder() -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local/state"
    return Path(home, "inkdb")


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def state_file(command: str, corpus: str) -> Path:
    """The file in which a command, such as "serve", keeps its secrets for the corpus at the location `corpus`."""
    return _folder() / f"{command}-{_short_hash(corpus.encode(errors='replace'))}.json"


def new_secret() -> str:
    return secrets.token_urlsafe(16)


def write_private(path: Path, content: bytes) -> None:
    """Write a file that only this user can read. It replaces the old one whole, or not at all."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(content)
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Set XDG_STATE_HOME to a folder that can."
        ) from error


@dataclass(frozen=True)
class Access:
    """The `secret` in the pen page's link, and the `key` that signs its sittings."""

    secret: str
    key: str

    @classmethod
    def of(cls, corpus: str, *, renew: bool) -> "Access":
        """The stored access to a corpus, or a new one if there is none or with `renew`.

        `corpus` is anything that tells this one from any other.
        """
        path = state_file("collect", corpus)
        if not renew:
            with suppress(OSError, ValueError, TypeError):
                return cls(**json.loads(path.read_text()))
        access = cls(new_secret(), secrets.token_hex(32))
        write_private(path, json.dumps(vars(access)).encode())
        return access

    def seal(self, *values: object) -> str:
        """A signature of JSON values, which only the holder of the key can make."""
        message = json.dumps(values, sort_keys=True).encode()
        return hmac.new(self.key.encode(), message, "sha256").hexdigest()[:SEAL_DIGITS]

    def has_sealed(self, seal: object, *values: object) -> bool:
        """Whether `seal` is this key's signature of the values."""
        return isinstance(seal, str) and hmac.compare_digest(seal.encode(errors="replace"), self.seal(*values).encode())


def is_loopback(host: str) -> bool:
    """Whether `host` is "localhost" or a loopback address. No name is looked up."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def public_name(host: str) -> str:
    """The name for `host` in a link. If that means every address, it is this machine's outward address or name."""
    if host not in ("0.0.0.0", "::", ""):
        return host
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((NOWHERE, DISCARD_PORT))
        return str(probe.getsockname()[0])
    return socket.gethostname()


def own_certificate(host: str) -> Path:
    """A file with a self-signed certificate and its key. It is kept, so that a browser warns only once."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.x509.oid import ExtendedKeyUsageOID

    path = _folder() / f"certificate-{_short_hash(host.encode())}.pem"
    now = datetime.now(UTC)
    with suppress(OSError, ValueError):
        expiry = x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after_utc
        if expiry > now + timedelta(RENEWAL_DAYS):
            return path
    try:
        name: x509.GeneralName = x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        name = x509.DNSName(host.encode("idna").decode())
    key = ec.generate_private_key(ec.SECP256R1())
    owner = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "inkdb")])
    builder = x509.CertificateBuilder(
        issuer_name=owner,
        subject_name=owner,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=CERTIFICATE_DAYS),
    )
    builder = builder.add_extension(x509.SubjectAlternativeName([name]), critical=False)
    builder = builder.add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(pem)
    write_private(path, certificate + private)
    return path
