"""The little of GDB's remote protocol that loads a program, runs it and reads its memory."""

import re
import socket
import time

from ldecm.reference.support.errors import CheckError

_REPLY_TIMEOUT_S = 20.0
# In hex, this is within the smallest packet limit of OpenOCD, pyOCD and QEMU.
_CHUNK_BYTES = 512
_PACKET = re.compile(rb"\$([^#$]*)#([0-9a-fA-F]{2})")
_CONSOLE_TEXT = re.compile(r"O([0-9a-fA-F]{2})*")
_INTERRUPT = b"\x03"


class GdbError(CheckError):
    """The server refused, fell silent or went away."""


class GdbClient:
    """A connection to a server on this machine, for a little-endian 32-bit core."""

    def __init__(self, port: int) -> None:
        try:
            self._socket = socket.create_connection(("127.0.0.1", port), _REPLY_TIMEOUT_S)
        except OSError as error:
            raise GdbError(f"no connection: {error}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._received = b""
        self._is_reply_due = False
        self._is_running = False
        self._acknowledges = True
        self._registers: dict[str, int] = {}

    def close(self) -> None:
        self._socket.close()

    def greet(self) -> None:
        """Learns the registers' numbers, which differ from server to server."""
        self._send_bytes(b"+")
        self._ask("qSupported:swbreak+;hwbreak+")
        # OpenOCD overlooks an interrupt that comes while it waits for an acknowledgement.
        self._acknowledges = self._ask("QStartNoAckMode") != "OK"
        number = 0
        for tag in re.findall(r"<reg\s[^>]*>", self._description("target.xml")):
            fields = dict(re.findall(r"""(\w+)=["']([^"']*)""", tag))
            number = int(fields.get("regnum", number))
            self._registers[fields["name"].lower()] = number
            number += 1

    def monitor(self, command: str, timeout_s: float = _REPLY_TIMEOUT_S) -> None:
        """Runs one of the server's own commands."""
        reply = self._ask(f"qRcmd,{command.encode().hex()}", timeout_s)
        # pyOCD answers with text, whatever the outcome.
        is_text = re.fullmatch(r"([0-9a-f]{2})+", reply)
        text = bytes.fromhex(reply).decode(errors="replace").strip() if is_text else ""
        if not (reply == "OK" or is_text) or re.search(r"(?i)\berror:|\bfailed\b", text):
            raise GdbError(f"`{command}` failed {text}".strip())

    def read(self, address: int, size_bytes: int) -> bytes:
        data = b""
        while len(data) < size_bytes:
            at = address + len(data)
            reply = self._ask(f"m{at:x},{min(size_bytes - len(data), _CHUNK_BYTES):x}")
            if not re.fullmatch(r"([0-9a-fA-F]{2})+", reply):
                raise GdbError(f"memory at {at:#x} cannot be read")
            data += bytes.fromhex(reply)
        return data

    def write(self, address: int, data: bytes) -> None:
        for offset in range(0, len(data), _CHUNK_BYTES):
            at, chunk = address + offset, data[offset : offset + _CHUNK_BYTES]
            self._do(f"M{at:x},{len(chunk):x}:{chunk.hex()}", f"write to memory at {at:#x}")

    def set_register(self, name: str, value: int) -> None:
        if name not in self._registers:
            raise GdbError(f"the core has no register {name}; is it the board's core?")
        self._do(f"P{self._registers[name]:x}={value.to_bytes(4, 'little').hex()}", f"set {name}")

    def run_to(self, stops: dict[int, bool], timeout_s: float) -> bool:
        """Whether the core stopped in time. `stops` says of each address whether it is in flash."""
        breakpoints = [f"{in_flash:d},{address:x},2" for address, in_flash in stops.items()]
        for where in breakpoints:
            self._do(f"Z{where}", "set a breakpoint")
        self._send("c")
        self._is_running = True
        reply = self._reply(timeout_s)
        self.settle()
        if reply is not None and not reply.startswith(("S", "T")):
            raise GdbError("the core did not run")
        for where in breakpoints:
            self._do(f"z{where}", "remove a breakpoint")
        return reply is not None

    def settle(self) -> None:
        """Halts the core, and awaits the reply to a request that was cut short."""
        if self._is_reply_due and self._is_running:
            self._send_bytes(_INTERRUPT)
        self._is_running = False
        if self._is_reply_due and self._reply(_REPLY_TIMEOUT_S) is None:
            raise GdbError(f"no answer in {_REPLY_TIMEOUT_S:g} s")

    def detach(self) -> None:
        self._ask("D")

    def _description(self, name: str) -> str:
        text, reply = "", "m"
        while reply.startswith("m"):
            reply = self._ask(f"qXfer:features:read:{name}:{len(text):x},{_CHUNK_BYTES:x}")
            text += reply[1:]
        include = r"""<xi:include href=["']([\w.-]+)["']\s*/>"""
        return re.sub(include, lambda hit: self._description(hit[1]), text)

    def _do(self, request: str, purpose: str) -> None:
        if self._ask(request) != "OK":
            raise GdbError(f"cannot {purpose}")

    def _ask(self, request: str, timeout_s: float = _REPLY_TIMEOUT_S) -> str:
        self._send(request)
        reply = self._reply(timeout_s)
        if reply is None:
            raise GdbError(f"no answer in {timeout_s:g} s")
        return reply

    def _send(self, request: str) -> None:
        payload = request.encode()
        self._is_reply_due = True
        self._send_bytes(b"$%s#%02x" % (payload, sum(payload) % 256))

    def _send_bytes(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError:
            raise GdbError("the connection was lost") from None

    def _reply(self, timeout_s: float) -> str | None:
        """The next packet that is not console text, or None if the time runs out."""
        deadline = time.monotonic() + timeout_s
        while (left_s := deadline - time.monotonic()) > 0:
            packet = _PACKET.search(self._received)
            if packet is None:
                self._receive(left_s)
                continue
            self._received = self._received[packet.end() :]
            if sum(packet[1]) % 256 != int(packet[2], 16):
                raise GdbError("a reply is garbled")
            if self._acknowledges:
                self._send_bytes(b"+")
            if not _CONSOLE_TEXT.fullmatch(reply := packet[1].decode("latin-1")):
                self._is_reply_due = False
                return reply
        return None

    def _receive(self, timeout_s: float) -> None:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(2**16)
        except TimeoutError:
            return
        except OSError:
            data = b""
        if not data:
            raise GdbError("the connection was lost")
        self._received += data
