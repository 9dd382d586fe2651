"""The contestants. Each joins an entry on the client host to a sink on the server host."""

import contextlib
import json
import os
import pathlib
import select
import shlex
import shutil
import socket
import subprocess
import time

SINK_PORT, ENTRY_PORT, TUNNEL_PORT = 5201, 5200, 4500
RIVAL_OFFSET = 10  # added to each port of a rival
INNER_SERVER, INNER_CLIENT = "10.9.0.1", "10.9.0.2"
IPPROTO_MPTCP = 262
RIST_REORDER = 5  # ms before a hole is asked for; the default of 25 suits links that reorder


class Carrier:
    """`connect` returns the sending and the receiving end of one new connection, which the client opens."""

    def __init__(self, bed, entry=("127.0.0.1", ENTRY_PORT), congestion=None, protocol=0, sink_port=SINK_PORT):
        self.bed, self.entry, self.congestion, self.protocol = bed, entry, congestion, protocol
        self.sink = self.socket(bed.server)
        self.sink.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.sink.bind(("0.0.0.0", sink_port))
        self.sink.listen(1024)

    def socket(self, host):
        end = self.bed.socket(host, protocol=self.protocol)
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.congestion:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, self.congestion.encode())
        return end

    def connect(self, patience=20):
        deadline = time.monotonic() + patience
        while True:
            near = self.socket(self.bed.client)
            near.settimeout(patience)
            if not near.connect_ex(self.entry):
                break
            near.close()
            if time.monotonic() > deadline:
                raise ConnectionError("nothing listens:\n" + self.bed.logs())
            time.sleep(0.05)
        near.sendall(b"!")
        self.sink.settimeout(patience)
        try:
            far = self.bed.enter_context(self.sink.accept()[0])
            far.settimeout(patience)
            far.recv(1)
        except TimeoutError:
            raise ConnectionError("no connection arrives:\n" + self.bed.logs()) from None
        near.settimeout(None)
        far.settimeout(None)
        return (far, near) if self.bed.reverse else (near, far)

    def connect_apart(self):
        """A connection of another user, who shares only the link and the server."""
        return self.connect()

    def connect_udp(self):
        near, far = self.greet(self.bed.client, self.bed.server)
        return (far, near) if self.bed.reverse else (near, far)

    def greet(self, entry_host, sink_host):
        """Sends datagrams to the entry until one reaches the sink, which then knows where to reply."""
        near, far = (self.bed.socket(host, socket.SOCK_DGRAM) for host in (entry_host, sink_host))
        for end in (near, far):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        far.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # an earlier flow's end is connected by now
        far.bind(("0.0.0.0", SINK_PORT))
        near.connect(self.entry)
        for _ in range(200):
            with contextlib.suppress(ConnectionRefusedError):
                near.send(b"!")
            if select.select([far], [], [], 0.1)[0]:
                far.connect(far.recvfrom(1)[1])
                return near, far
        raise ConnectionError("no datagram arrives:\n" + self.bed.logs())


class OneWayCarrier(Carrier):
    """Carries no replies, so its entry is on whichever host sends."""

    def connect_udp(self):
        return self.greet(self.bed.source, self.bed.destination)


class Tunnel(Carrier):
    """A carrier whose users each run a client, started by `start_client(port)`."""

    def __init__(self, bed, start_client, entry_port=ENTRY_PORT, sink_port=SINK_PORT):
        super().__init__(bed, ("127.0.0.1", entry_port), sink_port=sink_port)
        self.start_client = start_client
        start_client(entry_port)

    def connect_apart(self):
        self.entry = self.entry[0], self.entry[1] - 1
        self.start_client(self.entry[1])
        return self.connect()


def tcp(congestion, port=SINK_PORT):
    return lambda bed: Carrier(bed, (bed.wires[0].server_address, port), congestion, sink_port=port)


def mptcp(bed):
    for host in (bed.client, bed.server):
        bed.run(host, "ip mptcp limits set subflows 4 add_addr_accepted 4")
    for wire in bed.wires[1:]:
        bed.run(bed.server, f"ip mptcp endpoint add {wire.server_address} signal")
    return Carrier(bed, (bed.wires[0].server_address, SINK_PORT), "bbr", IPPROTO_MPTCP)


def kcptun(mode, data, parity, window=2):
    """kcptun has no congestion control in these modes, so its window is set in round trips' worth of the link."""

    def start(bed):
        link, address = bed.links[0], f"{bed.wires[0].server_address}:{TUNNEL_PORT}"
        in_flight = int(link.rate * 1e6 * link.rtt / 1000 / 8 / 1350) if link.rate and not link.direct else 2048
        common = ["--key", "race", "--mode", mode, "--ds", data, "--ps", parity, "--nocomp", "--quiet", "--smuxver", 2,
                  "--sndwnd", max(128, window * in_flight), "--rcvwnd", max(512, 2 * window * in_flight)]
        bed.start(bed.server, "kcptun-server", "-l", address, "-t", f"127.0.0.1:{SINK_PORT}", *common)
        return Tunnel(bed, lambda port: bed.start(
            bed.client, "kcptun-client", "-l", f"127.0.0.1:{port}", "-r", address, *common))

    return start


def srt(latency, options=""):
    def start(bed):
        link = f"srt://{bed.wires[0].server_address}:{TUNNEL_PORT}?latency={latency}&passphrase=race-race-race"
        ends = {bed.server: f"{link}{options}&mode=listener", bed.client: link + options}
        commands = {bed.source: (f"udp://:{ENTRY_PORT}", ends[bed.source]),
                    bed.destination: (ends[bed.destination], f"udp://127.0.0.1:{SINK_PORT}")}
        for host in (bed.server, bed.client):
            bed.start(host, "srt-live-transmit", *commands[host])
        return OneWayCarrier(bed)

    return start


def rist(buffer, weight=5):
    """The main profile, over every link. A weight of 0 sends each packet on all of them, and any other on one.

    It is told each link's round trip, by which it spaces its requests for a packet.
    """

    def start(bed):
        reorder = f"&reorder-buffer={RIST_REORDER}" if len(bed.links) == 1 else ""
        links = [f"{wire.server_address}:{TUNNEL_PORT}?buffer={buffer}&weight={weight}&rtt-min={int(link.rtt)}"
                 f"&rtt-max={2 * int(link.rtt)}{reorder}&aes-type=128&secret=race-race-race"
                 for wire, link in zip(bed.wires, bed.links)]
        ends = {host: ",".join(scheme + link for link in links)
                for host, scheme in ((bed.server, "rist://@"), (bed.client, "rist://"))}
        entry, sink = f"udp://@127.0.0.1:{ENTRY_PORT}", f"udp://127.0.0.1:{SINK_PORT}"
        commands = {bed.source: ("ristsender", "-i", entry, "-o", ends[bed.source]),
                    bed.destination: ("ristreceiver", "-i", ends[bed.destination], "-o", sink)}
        for host in (bed.server, bed.client):
            bed.start(host, *commands[host], "-S", 0, "-v", 4)
        return OneWayCarrier(bed)

    return start


def daemon_and_key(bed, name):
    program, key = os.environ.get("FORESEND", "foresend"), bed.folder / name
    if not shutil.which(program):
        raise FileNotFoundError(f"no program '{program}'; set FORESEND to the published daemon")
    key.write_bytes(subprocess.run([program, "keygen"], check=True, capture_output=True).stdout)
    key.chmod(0o600)
    return program, key


def inside(bed):
    """The kernel's Cubic between the two ends of a tunnel of IP packets, once that carries them."""
    deadline = time.monotonic() + 20
    ping = ["ip", "netns", "exec", bed.client, "ping", "-c1", "-W2", "-I", INNER_CLIENT, INNER_SERVER]
    while subprocess.run(ping, capture_output=True).returncode:
        if time.monotonic() > deadline:
            raise ConnectionError("no packet crosses:\n" + bed.logs())
        time.sleep(0.05)
    return Carrier(bed, (INNER_SERVER, SINK_PORT), "cubic")


def tun(bed):
    (program, key), settings = daemon_and_key(bed, "key"), bed.folder / "server.json"
    entry = {"key-file": str(key), "addresses": [INNER_CLIENT], "allow": [INNER_SERVER]}
    settings.write_text(json.dumps({"tun": f"{INNER_SERVER}/24", "clients": {"race": entry}}))
    first, *others = (wire.server_address for wire in bed.wires)
    bed.start(bed.server, program, "server", "--config", settings)
    bed.start(bed.client, program, "client", "--server", first, "--key-file", key, "--tun", f"{INNER_CLIENT}/24",
              *(word for other in others for word in ("--path", f"to={other}")))
    return inside(bed)


def wireguard_go(bed, port=TUNNEL_PORT, dial=None):
    """Each device is named for its host, because the control sockets of all hosts share one folder."""
    dial = dial or f"{bed.wires[0].server_address}:{port}"
    keys = {host: subprocess.check_output(["wg", "genkey"]) for host in (bed.client, bed.server)}
    for host, peer, address in ((bed.server, bed.client, INNER_SERVER), (bed.client, bed.server, INNER_CLIENT)):
        control, key = pathlib.Path(f"/run/wireguard/{host}.sock"), bed.folder / f"{host}.key"
        key.write_bytes(keys[host])
        bed.callback(control.unlink, missing_ok=True)
        process = bed.start(host, "wireguard-go", "--foreground", host)
        while not control.exists() and process.poll() is None:
            time.sleep(0.05)
        public = subprocess.check_output(["wg", "pubkey"], input=keys[peer]).decode()
        endpoint = f"endpoint {dial}" if host == bed.client else ""
        bed.run(host, f"wg set {host} listen-port {port} private-key {key} peer {public} {endpoint} "
                      f"allowed-ips {INNER_CLIENT},{INNER_SERVER}")
        bed.run(host, f"ip address add {address}/24 dev {host}")
        bed.run(host, f"ip link set {host} up" + (" mtu 1280" if port != TUNNEL_PORT else ""))
    return inside(bed)


def wireguard_in_foresend(bed):
    foresend(datagrams=True, rival=True)(bed)  # a rival's ports leave the usual sink free
    return wireguard_go(bed, SINK_PORT + RIVAL_OFFSET, f"127.0.0.1:{ENTRY_PORT + RIVAL_OFFSET}")


def foresend(flags="", datagrams=False, rival=False):
    """A rival has ports of its own, and keeps to the first link."""
    offset = RIVAL_OFFSET if rival else 0
    entry_port, tunnel_port, sink_port = ENTRY_PORT + offset, TUNNEL_PORT + offset, SINK_PORT + offset

    def start(bed):
        program, key = daemon_and_key(bed, f"key{tunnel_port}")
        both, _, own = f" {flags} ".partition(" -- ")
        common, sink = ["--key-file", key, *shlex.split(both)], f"127.0.0.1:{sink_port}"
        first, *others = (f"{wire.server_address}:{tunnel_port}" for wire in bed.wires)
        paths = [] if rival else [word for other in others for word in ("--path", f"to={other}")]
        bed.start(bed.server, program, "server", "--listen", f"0.0.0.0:{tunnel_port}", "--allow", sink, *common)

        def start_client(port):
            bed.start(bed.client, program, "client", "--server", first,
                      "--udp" if datagrams else "--tcp", f"{port}:{sink}", *paths, *common, *shlex.split(own))

        return Tunnel(bed, start_client, entry_port, sink_port)

    return start


PEERS = {
    "tun": tun,
    "wireguard-go": wireguard_go,
    "wireguard-in-foresend": wireguard_in_foresend,
    "bbr": tcp("bbr"),
    "cubic": tcp("cubic"),
    "mptcp": mptcp,
    "kcptun": kcptun("fast", 10, 3),
    "kcptun-fast3": kcptun("fast3", 10, 3),
    "kcptun-2+2": kcptun("fast3", 2, 2),
    "kcptun-wide": kcptun("normal", 0, 0, window=6),
    "udp": lambda bed: Carrier(bed, (bed.wires[0].server_address, SINK_PORT)),
    "srt": srt(latency=120),
    "srt-400": srt(latency=400),
}


def named(name, datagrams=False):
    """A peer's name, or `foresend` followed by flags for both of its ends, and after `--` for the client alone."""
    program, _, flags = name.partition(" ")
    if program == "foresend":
        return foresend(flags, datagrams)
    if name not in PEERS:
        raise ValueError(f"no carrier '{name}'; there are foresend, {', '.join(PEERS)}")
    return PEERS[name]


def rival(name):
    """What carries a bulk flow beside the contestant."""
    program, _, flags = name.partition(" ")
    if program == "foresend":
        return foresend(flags, rival=True)
    if name not in ("bbr", "cubic"):
        raise ValueError(f"no rival '{name}'; there are foresend, bbr, cubic")
    return tcp(name, SINK_PORT + RIVAL_OFFSET)
