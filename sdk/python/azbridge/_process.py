"""The packed plugin's main: go-plugin's handshake, and gRPC. Only this module needs more than the standard library."""

import base64
import datetime
import importlib
import io
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import grpc  # type: ignore[import]
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ._mux import Mux
from ._plugin import ABI_VERSION, Plugin

# The host gives up on a start after a minute.
_START_SECONDS = 120


def main() -> None:
    # The first line of output must be the handshake, so until then all output is standard error.
    output = os.dup(1)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    before = set(sys.modules)
    plugin = getattr(importlib.import_module("handler"), "handle", None)
    if not isinstance(plugin, Plugin):
        sys.exit('handler.py must have a function "handle", marked with @decider, @guard or @enricher')
    if sys.argv[1:] == ["--check"]:
        if outside := _unpacked(set(sys.modules) - before):
            print(f"warning: the pin does not cover {', '.join(outside)}, which the server must have installed; vendor/ is covered", flush=True)
        os._exit(0)
    if os.environ.get("AZB_PLUGIN") != "handler":
        sys.exit('This is a plugin for azbridge. Name it under "process" in a config, or try "azbridge plugin info" on it.')

    connected, mux = threading.Event(), Mux(plugin)

    def exchange(batches: Iterator[bytes], _context: object) -> Iterator[bytes]:
        connected.set()
        threading.Thread(target=_receive, args=(mux, batches)).start()
        return mux.batches()

    # With no serializers, gRPC passes bytes. It answers go-plugin's own services with UNIMPLEMENTED.
    service = grpc.method_handlers_generic_handler("azbridge.plugin.v1.Plugin", {"Exchange": grpc.stream_stream_rpc_method_handler(exchange)})
    server = grpc.server(ThreadPoolExecutor(2), [service], options=[("grpc.max_receive_message_length", -1)])  # files come this way
    key, certificate = _identity()
    pair = key, certificate.public_bytes(serialization.Encoding.PEM)
    path = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "plugin")
    server.add_secure_port("unix:" + path, grpc.ssl_server_credentials([pair], os.environb[b"PLUGIN_CLIENT_CERT"], require_client_auth=True))
    server.start()

    der = base64.b64encode(certificate.public_bytes(serialization.Encoding.DER)).rstrip(b"=")
    os.write(output, b"1|%d|unix|%s|grpc|%s\n" % (ABI_VERSION, os.fsencode(path), der))
    os.dup2(output, 1)
    if not connected.wait(_START_SECONDS):
        os._exit(1)
    server.wait_for_termination()


def _unpacked(modules: set[str]) -> list[str]:
    """The packages among some loaded modules that are neither in this archive nor standard."""
    files = {name.partition(".")[0]: getattr(sys.modules[name], "__file__", None) for name in sorted(modules)}
    return [top for top, file in files.items() if file and top not in sys.stdlib_module_names and not file.startswith(sys.argv[0] + os.sep)]


def _receive(mux: Mux, batches: Iterator[bytes]) -> None:
    status = 0
    try:
        mux.receive(batches)
    except grpc.RpcError:
        pass  # the host has gone
    except BaseException:
        status = 1
        traceback.print_exc()
    finally:
        os._exit(status)  # sys.exit would wait for a call that hangs


def _identity() -> tuple[bytes, x509.Certificate]:
    """A key and a self-signed certificate, for this one run."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.oid.NameOID.COMMON_NAME, "localhost")])
    now, day = datetime.datetime.now(datetime.timezone.utc), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder().subject_name(name).issuer_name(name).public_key(key.public_key())
        .serial_number(x509.random_serial_number()).not_valid_before(now - day).not_valid_after(now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()), certificate
