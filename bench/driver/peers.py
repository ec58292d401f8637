"""The peers that many rows share. One that serves a single suite is defined beside its rows."""

from bench.driver.model import Peer
from bench.driver.programs import Bazel, Go

RAMIE = Peer("ramie", "subject", Bazel("//bench/peers:ramie"), fibre_bytes=220)
BY_HAND = Peer("ramie-by-hand", "subject", Bazel("//bench/peers:ramie_by_hand"), fibre_bytes=220)

GO = Peer("go", "rival", Go("bench/peers/go"), fibre_bytes=2900)
BOOST_FIBER = Peer(
    "boost-fiber",
    "rival",
    Bazel("//bench/peers:boost_fiber", needs_library="libboost_fiber.a"),
    # Binding a symbol at its first call would overflow a one-page stack.
    environment=(("LD_BIND_NOW", "1"),),
    fibre_bytes=4300,
)
ASIO = Peer(
    "asio",
    "rival",
    Bazel("//bench/peers:asio", needs_header="boost/asio/experimental/channel.hpp"),
    fibre_bytes=1700,
)
OS_THREADS = Peer("os-threads", "rival", Bazel("//bench/peers:os_threads"), most_fibres=5000)
RIVALS = (GO, BOOST_FIBER, ASIO, OS_THREADS)

MINIMAL = Peer(
    "minimal", "baseline", Bazel("//bench/peers:minimal"), most_threads=1, fibre_bytes=100
)
FLOOR = Peer("floor", "baseline", Bazel("//bench/peers:floor"), most_threads=1)
